"""Links that carry motion to an arm."""
