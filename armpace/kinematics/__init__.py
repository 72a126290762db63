"""The arm: its geometry and masses, forward and inverse kinematics, and dynamics."""
