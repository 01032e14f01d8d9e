from __future__ import annotations

from pathlib import Path

import pytest

from tests.support.program import BINARY


@pytest.fixture
def package_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    """Makes the package run the program under test, in an empty folder."""
    monkeypatch.setenv("AZIMUTH_BINARY", str(BINARY))
    monkeypatch.chdir(tmp_path)
