"""The handle to a running dashboard."""

from __future__ import annotations

import atexit
import html
import os
from contextlib import ExitStack

from azimuth._api.program import Program


class Dashboard:
    """Serves at `url` until `close` is called or Python exits. As the result of a notebook cell it shows inline."""

    def __init__(self, url: str, program: Program, resources: ExitStack) -> None:
        self.url = url
        self._program = program
        self._resources = resources
        self._owner = os.getpid()
        self._is_closed = False
        # This also keeps the dashboard alive when the caller drops the handle.
        atexit.register(self.close)

    def close(self) -> None:
        """Stops the server and deletes the temporary copy of the data. Closing twice is harmless."""
        if os.getpid() == self._owner:  # A forked child runs exit handlers too.
            self._is_closed = True
            atexit.unregister(self.close)
            self._resources.close()

    def wait(self) -> None:
        """Blocks until the server ends or Ctrl-C is pressed, to keep a script's dashboard open."""
        try:
            self._program.wait()
        except KeyboardInterrupt:
            pass
        finally:
            self.close()

    def __enter__(self) -> Dashboard:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Azimuth dashboard, {'closed' if self._is_closed else f'at {self.url}'}>"

    def _repr_html_(self) -> str:
        if self._is_closed:
            return "<p>This Azimuth dashboard is closed.</p>"
        url = html.escape(self.url)
        return (
            f'<p><a href="{url}" target="_blank" rel="noopener">Open {url} in a new tab</a></p>'
            f'<iframe src="{url}" title="Azimuth" width="100%" height="800" style="border: 0"></iframe>'
        )
