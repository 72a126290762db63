"""Time-optimal path parameterisation (TOPP): the path q(s) is given, and only s(t) is sought.

The notation is TOPP-RA's: path speed ṡ = ds/dt, x = ṡ², and path acceleration u = d²s/dt².

    retime          the entry point, and the loop that solves, checks, tightens and refines
    specification   the constraints and costs
    path            q(s), which `path_parsing` makes from joint positions, poses or a SciPy spline
    grid            the path cut into cells
    coefficients    the constraints on each cell as functions of x and u, which `constraints` fills in
    profile         x and u along the path, and the unknowns that define them
    problem         what a solver is given, and its initial guesses
    pieces          a profile as pieces of constant jerk, and their feasibility check
    monotone        what keeps those pieces from taking a forward-only joint backwards

The solvers are `phase_plane`, `interior_point` (whose kernels are in `barrier`), `dynamic_programming`,
`perturbation` and `flexible_tolerance`.
"""
