"""`armpace.run` as a host that notes its offers. As a program it writes them to a file, to outlive a kill."""

import pickle
import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np

import armpace
from armpace.links.segment.host import SegmentLink
from tests.links.segment.faults.checks import noting_offers

BAUD = 1_000_000
LIMITS = armpace.Limits([3.0] * 6, 60.0, 2000.0)
WAYPOINTS = np.cumsum(np.random.default_rng(0).uniform(-0.1, 0.35, (10, 6)), axis=0)


def host(port, note):
    with patch.object(SegmentLink, "replace", noting_offers(note)):
        return armpace.run(WAYPOINTS, LIMITS, port, baud=BAUD, lookahead=4)


if __name__ == "__main__":
    with Path(sys.argv[2]).open("wb", buffering=0) as file:
        host(sys.argv[1], lambda offer: file.write(pickle.dumps(offer)))
