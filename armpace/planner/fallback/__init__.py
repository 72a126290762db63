"""The fallback: motions that need no optimisation, from the exact solver in `otg`."""
