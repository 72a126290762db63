"""What every package shares: argument checks, piecewise cubics, constraints and clocks."""
