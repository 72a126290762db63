"""The arm's description, its packed model, and forward and inverse kinematics."""
