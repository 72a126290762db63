"""Links that carry motion to an arm. `link.py` has their interface, and `armpace.connect` the table of them."""
