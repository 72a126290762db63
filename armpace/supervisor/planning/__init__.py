"""Keeping a plan ahead of the arm, at full speed, as waypoints and commands come."""
