"""What another process has used, as Linux tells it."""

import os
from pathlib import Path


def processor_time(pid: int) -> float:
    """Seconds, its own and the kernel's."""
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def megabytes(pid: int) -> float:
    """Its memory, with its share of what it has in common with others."""
    return int(Path(f"/proc/{pid}/smaps_rollup").read_text().partition("Pss:")[2].split()[0]) / 1024
