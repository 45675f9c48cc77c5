"""The methods that are there to be studied and raced. `auto` uses none, and each loads on use."""
