import pytest

from tests.support.program import Azimuth, lacking
from tests.support.releases import FOLDERS, Release


@pytest.fixture(params=FOLDERS or [None], ids=lambda folder: folder.name if folder else "absent")
def release(request: pytest.FixtureRequest, azimuth: Azimuth) -> Release:
    """Each release in turn, with a copy of its project in the program's folder."""
    if request.param is None:
        lacking("what the releases stored and offered, in ../shared/released")
    found = Release(request.param)
    found.copy_project(azimuth)
    return found
