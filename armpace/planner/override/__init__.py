"""Changing a motion that is under way: its speed along its curve, stopping it, and pursuing a target."""
