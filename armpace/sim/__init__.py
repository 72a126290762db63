"""Simulated arms: one that speaks the segment protocol, and buses of servos."""
