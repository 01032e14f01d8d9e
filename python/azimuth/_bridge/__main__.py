"""Starts a worker. Run by path, so that it works in an interpreter that has nothing of ours installed."""

import os
import sys


def _import_own_package() -> None:
    """Loads the package around this file by location, so that no other `azimuth` on the path can stand in for it."""
    here = os.path.dirname(os.path.realpath(__file__))
    # Python puts the script's folder first on the path, where our modules would hide the user's.
    sys.path[:] = [entry for entry in sys.path if os.path.realpath(entry) != here]
    from importlib.util import module_from_spec, spec_from_file_location

    spec = spec_from_file_location("azimuth", os.path.join(os.path.dirname(here), "__init__.py"))
    assert spec is not None and spec.loader is not None
    sys.modules["azimuth"] = module_from_spec(spec)
    spec.loader.exec_module(sys.modules["azimuth"])


def main() -> None:
    """Answers requests on standard input until it closes."""
    if sys.version_info[:2] < (3, 9):  # noqa: UP036 (the user chooses the interpreter)
        sys.exit(f"{sys.executable} is older than Python 3.9; choose a newer interpreter with --python")
    # Python leaves this empty when it was started without a PATH, and messages name it.
    sys.executable = sys.executable or "python3"
    _import_own_package()
    from azimuth._bridge.process import claim_pipes

    requests, replies = claim_pipes()
    from azimuth._bridge.imports import prepare_worker
    from azimuth._bridge.session import Session

    prepare_worker()
    Session().serve(requests, replies)


if __name__ == "__main__":
    main()
