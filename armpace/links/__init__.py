"""Links to arms. `link.py` has their interface, and `armpace.connect` the table of them."""
