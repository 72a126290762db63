"""Links to arms. `link.py` has their interface, and armpace/connect.py the table of their kinds."""
