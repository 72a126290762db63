"""A small path of two joints, and limits without and with jerk."""

import numpy as np
import pytest

from armpace import Limits

STEPPED, SMOOTH = Limits([1, 2], [4, 3]), Limits([1, 2], [4, 3], [30, 50])
both = pytest.mark.parametrize("limits", [STEPPED, SMOOTH], ids=["stepped", "smooth"])
POINTS = np.array([[0, 0], [1, 0.2], [1.3, 1.1], [0.4, 1.5], [0.5, 2.5]])
S = np.linspace(0, 3, len(POINTS))
