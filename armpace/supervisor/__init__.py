"""The control unit: plans against a deadline and keeps the arm fed."""
