"""Code that calls the Python API of a release still runs. Names and optional arguments may be added."""

import pytest

from tests.support import python_api
from tests.support.program import FIXTURES

RELEASED = sorted((FIXTURES / "python_api").glob("*.txt"))


def test_a_release_is_recorded():
    assert RELEASED


@pytest.mark.parametrize("recorded", RELEASED, ids=lambda path: path.stem)
def test_every_name_and_argument_is_still_there(recorded):
    assert list(python_api.breaks(python_api.read(recorded), python_api.describe())) == []


@pytest.mark.parametrize(
    ("signature", "is_compatible"),
    [
        ("(data, model=None, *, skip=(), **more)", True),
        ("(data=None, model=None, train=None, *, port=0, skip=(), **more)", True),
        ("(data, model=None, skip=(), **more)", True),
        ("(data, model=None, **more)", False),
        ("(rows, model=None, *, skip=(), **more)", False),
        ("(data, train=None, model=None, *, skip=(), **more)", False),
        ("(data, *, model=None, skip=(), **more)", False),
        ("(data, /, model=None, *, skip=(), **more)", False),
        ("(data, model, *, skip=(), **more)", False),
        ("(data, model=None, *, port, skip=(), **more)", False),
        ("(data, model=None, *, skip=None, **more)", False),
        ("(data, model=None, *, skip=())", False),
        ("value", False),
    ],
)
def test_only_additions_count_as_compatible(signature, is_compatible):
    found = list(python_api.breaks({"launch": "(data, model=None, *, skip=(), **more)"}, {"launch": signature}))
    assert (found == []) == is_compatible, found
