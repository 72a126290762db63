"""Files: tables, trajectories, robots and scenes; the logs of runs; and the audit and report of a motion."""
