"""Links that carry motion to an arm. `link.py` has their interface, and `kinds.py` the table of them."""
