"""The look-ahead planner: a closed-form fallback, then phases of optimisation that only improve it."""
