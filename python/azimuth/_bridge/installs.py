"""Installs what a custom object's `remote` asks for, only when allowed, and never into the user's environment."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from azimuth._bridge.places import is_inside
from azimuth._errors import Fault


class Installer:
    """Runs pip once per requirement, with a folder of ours as the target."""

    def __init__(self) -> None:
        self.allowed = False
        self.folder: str | None = None
        self._withheld: dict[str, None] = {}

    def holds(self, path: str) -> bool:
        """Whether this installer put the path there."""
        return self.folder is not None and is_inside(path, self.folder)

    def hint(self) -> str:
        """What to add to the fix for a missing module."""
        wanted = ", ".join(self._withheld)
        return f"; or pass --allow-install to let pip install {wanted}" if wanted else ""

    def provide(self, remote: str) -> str | None:
        """The folder to import from, if the remote's requirements are installed there now or were before."""
        request = _pip_request(remote)
        if request is None or self.folder is None:
            return None
        source, arguments = request
        receipt = os.path.join(self.folder, f".installed-{_fingerprint(source)}")
        if os.path.exists(receipt):
            return self.folder
        if not self.allowed:
            self._withheld[source] = None
            return None
        with _locked(self.folder):
            if not os.path.exists(receipt):
                _run_pip(source, ["--upgrade", "--target", self.folder, *arguments])
                with open(receipt, "w", encoding="utf-8") as file:
                    file.write(source)
        return self.folder


def _pip_request(remote: str) -> tuple[str, list[str]] | None:
    """What states the requirements, and pip's arguments for them."""
    setup, requirements = os.path.join(remote, "setup.py"), os.path.join(remote, "requirements.txt")
    if os.path.isfile(setup):
        return setup, [os.path.abspath(remote)]
    if os.path.isfile(requirements):
        return requirements, ["--requirement", requirements]
    # A folder that is missing is a mistake in a path, never the name of a package.
    if os.path.isdir(remote) or (os.path.isabs(remote) and not os.path.exists(remote)):
        return None
    return remote, ["--", remote]


def _fingerprint(source: str) -> str:
    import hashlib

    digest = hashlib.sha256(f"{sys.version}\0{source}\0".encode())
    if os.path.isfile(source):
        with open(source, "rb") as file:
            digest.update(file.read())
    return digest.hexdigest()[:32]


@contextmanager
def _locked(folder: str) -> Iterator[None]:
    """Each pipeline has a worker of its own, and two runs of pip would tear one target apart."""
    os.makedirs(folder, exist_ok=True)
    with open(os.path.join(folder, ".lock"), "w", encoding="utf-8") as lock:
        if sys.platform != "win32":
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _run_pip(source: str, arguments: list[str]) -> None:
    import subprocess

    print(f"Installing {source} with pip", file=sys.stderr)
    command = [sys.executable, "-m", "pip", "install", "--quiet", "--no-input", "--disable-pip-version-check"]
    result = subprocess.run([*command, *arguments], capture_output=True, text=True, errors="replace", check=False)
    if result.returncode != 0:
        reason = "\n".join(result.stderr.strip().splitlines()[-10:])
        fix = f'correct "remote", or install it yourself for {sys.executable} and leave out --allow-install'
        raise Fault(f"pip could not install {source}: {reason}", fix)
