"""Files, links to arms, and the simulated arm."""
