"""The floor: motions in closed form, which always exist and need no search."""
