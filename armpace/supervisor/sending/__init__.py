"""Playing the plan at the speed that is wanted, and getting it to the arm in time."""
