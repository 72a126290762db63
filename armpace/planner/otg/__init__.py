"""Online trajectory generation: the least time from any state to any state."""
