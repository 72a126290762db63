"""Torque controllers that follow a trajectory, and a simulation to try them in."""
