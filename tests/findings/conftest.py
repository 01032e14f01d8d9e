"""The seeded dice that the tests of findings roll."""

import pytest

from tests.support.planted import Dice


@pytest.fixture
def dice():
    return Dice(0)
