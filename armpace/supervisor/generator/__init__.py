"""`TrajectoryGenerator`: the state machine with the caller's loop for its clock.

The machine's bookkeeping costs a hundred times what the solver does, and a single goal at full speed needs
none of it. So such a goal is planned by the functions that the machine itself calls, and is held as it is
(`held.py`). Once there is more to do, a machine (`stepped.py`) takes over that very motion. `motion.py`
switches between the two.
"""
