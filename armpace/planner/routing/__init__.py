"""Choosing a path from a start to a goal, among obstacles or by the arm's inertia.

`query` validates what is asked, and `route` answers it for one seed: `rrt` finds a polyline in `free_space`,
`topp` parameterises it, and `optimisation` may lower its cost. `geodesic` and `estimates` ignore obstacles.
"""
