import pytest

import armpace
from tests.cases import following


@pytest.fixture(scope="session")
def lift():
    return armpace.retime(following.LIFT, following.ur5())
