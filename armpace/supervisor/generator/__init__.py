"""`TrajectoryGenerator`: the state machine with the caller's loop for its clock.

A state or a velocity at full speed needs none of the machine's bookkeeping, which costs a hundred times what
the solver does. So `direct.py` holds such a motion by itself, from the same solver. Any other command builds
a machine (`stepped.py`), which is given that command first and so takes over the very same motion.
"""
