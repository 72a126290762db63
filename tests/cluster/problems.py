"""Arms and waypoints for the tests of batches."""

import armpace
from armpace import Limits

LIMITS = Limits([1.0, 2.0], 4.0, 30.0, -2.0, 2.0)
PUMA = armpace.load_robot("puma560")
ROWS = [[0.0, 0.0], [1.0, 0.5], [0.5, 1.5]]
HOME = [-0.1, -0.9, 3.0, 0.0, 1.04, -0.1]
