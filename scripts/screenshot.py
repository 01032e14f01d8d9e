"""The work of scripts/screenshot. Its argument is the program."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

REPOSITORY = Path(__file__).resolve().parents[1]
CONFIG = REPOSITORY / "configs/support/config.json"
PICTURE = REPOSITORY / "docs/screenshot.png"
ADDRESS = "/explore?tab=predictions"
MOST_BYTES = 200_000


def capture(url: str) -> bytes:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(base_url=url, viewport={"width": 1360, "height": 850}, color_scheme="light")
        page.goto(ADDRESS)
        # This is empty once every analysis has finished and none has failed.
        expect(page.locator("#status")).to_be_empty(timeout=60_000)
        return page.screenshot()


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        options = ["--port", "0", "--no-browser", "--skip", "similarity,syntax", "--artifact-path", f"{folder}/cache"]
        with subprocess.Popen([sys.argv[1], CONFIG, *options], stdout=subprocess.PIPE, text=True) as server:
            try:
                assert server.stdout is not None
                picture = capture(server.stdout.readline().strip() or sys.exit("the server did not start"))
            finally:
                server.kill()
    if len(picture) > MOST_BYTES:
        sys.exit(f"the picture has {len(picture):,} bytes, and the README's should have at most {MOST_BYTES:,}")
    PICTURE.write_bytes(picture)
    print(f"{PICTURE.relative_to(REPOSITORY)}: {len(picture):,} bytes")


if __name__ == "__main__":
    main()
