"""Timing a given path: where the arm goes is fixed, and only how fast is sought."""
