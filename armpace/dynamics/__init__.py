"""Inverse dynamics, and the dynamic constraints, which couple joints: torque, voltage and tool speed."""
