"""Inverse dynamics, and the limits that couple joints: torque, voltage and tool speed."""
