"""The one loop, the one check behind every verdict, and what they report."""
