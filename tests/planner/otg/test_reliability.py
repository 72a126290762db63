"""A quick slice of the reliability benchmark."""

import pytest

from benchmarks.reliability import KINDS, OUTCOMES, failing, outcomes


@pytest.mark.slow
@pytest.mark.parametrize("kind", range(len(KINDS)), ids=KINDS)
def test_no_random_problem_fails(kind):
    found = outcomes(1, 10_000, kind)
    assert {int(index) + 1: OUTCOMES[found[index]] for index in failing(found, kind)} == {}
