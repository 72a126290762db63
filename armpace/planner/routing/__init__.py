"""Choosing a path: geodesics, search among obstacles, and optimisation of what was found."""
