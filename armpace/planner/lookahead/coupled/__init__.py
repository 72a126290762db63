"""The interior-point method where torque or tool speed binds, and so joints cannot be solved apart."""
