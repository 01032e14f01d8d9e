"""Chromium for the dashboard's tests. A test fails on a console error, or a request that leaves its server."""

import shutil
from contextlib import ExitStack, contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.program import lacking

PAGE_ROWS = 25
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic", "--disable-sync"]


@pytest.fixture(scope="module")
def chromium():
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if program is None:
        lacking("Chromium on PATH")
    with sync_playwright() as playwright:
        expect.set_options(timeout=20_000)
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def visit(chromium, serve):
    """Opens an address of a server in a new browser profile. Asking for `serve` makes its servers outlast the pages."""
    problems = []

    def open_page(server, address="/", **options):
        page = stack.enter_context(chromium.new_context(base_url=server.url, **options)).new_page()
        page.on("console", lambda message: message.type == "error" and problems.append(message.text))
        page.on("pageerror", lambda error: problems.append(str(error)))
        page.on("request", lambda request: request.url.startswith(f"{server.url}/") or problems.append(request.url))
        page.goto(address)
        return page

    with ExitStack() as stack:
        yield open_page
    assert problems == [], problems


@pytest.fixture
def serve(azimuth):
    """Starts a server that lasts until the end of the test."""
    with ExitStack() as stack:
        yield lambda *inputs, program=azimuth: stack.enter_context(program.serve(*inputs))


@contextmanager
def stalled(page):
    """Holds back the page's requests, so that whatever is done meanwhile comes before their answers."""
    held, is_stalled = [], True
    page.route("**/*", lambda route: held.append(route) if is_stalled else route.fallback())
    yield
    is_stalled = False
    for route in held:
        route.fallback()


def go_to(page, title):
    link = page.get_by_role("navigation", name="Pages", exact=True).get_by_role("link", name=title)
    link.click()
    expect(link).to_have_attribute("aria-current", "page")


def choose(page, facet, name):
    page.locator(f'[data-facet="{facet}"]').get_by_text(name, exact=True).click()


def card(page, title):
    return page.locator(".card").filter(has=page.get_by_role("heading", name=title, exact=True))


def expect_rows(page, rows):
    expect(page.locator("#matched b")).to_have_text(str(len(rows)))
    expect(page.locator("#rows tr[data-row] > td:first-child")).to_have_text([str(row) for row in rows[:PAGE_ROWS]])


def expect_accuracy(page, share):
    expect(page.locator('.tile[data-metric="accuracy"] .value')).to_have_text(f"{share:.1%}")
