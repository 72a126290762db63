"""The look-ahead planner: a closed-form floor, then search phases that only improve it."""
