"""The fallback: motions in closed form, which always exist and need no optimisation."""
