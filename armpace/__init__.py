"""Move a robot arm through waypoints that arrive while it moves, in close to the least time."""
