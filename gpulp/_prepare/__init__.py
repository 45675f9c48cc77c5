"""From the problem as given to the working form that methods see, and back."""
