"""Awkward texts, and the checks of display and accessibility that every page must pass."""

from urllib.parse import parse_qs, urlsplit

import pytest

from tests.support.program import REPOSITORY, lacking

AWKWARD = [
    "</textarea></title><img class=injected src=x>",
    "\"'><b class=injected>a, b</b><!--",
    "R&D &amp; 100% #1 ?a=b+c",
    "🎉👩‍👩‍👧 東京",
    "مرحبا، אני כאן (1)",
    "W" * 5000,
    "many words " * 454 + "end",
]
NARROW = {"width": 1024, "height": 768}
SPILLS = """boxes => boxes
    .filter(box => box.scrollWidth > box.clientWidth + 8 && getComputedStyle(box).overflowX === "visible")
    .map(box => box.outerHTML).reverse()"""


def sample_of_links(page):
    """The longest link of each kind, a kind being a path and the names of its parameters."""
    links = page.locator("a[href^='/']").evaluate_all("links => links.map(link => link.getAttribute('href'))")
    return {(urlsplit(link).path, *parse_qs(urlsplit(link).query)): link for link in sorted(links, key=len)}.values()


def display_faults(server, page, addresses):
    """Failures, markup that was obeyed, content wider than its place, and links that lead nowhere."""
    faults, followed = [], set()
    for address in addresses:
        assert page.goto(address).status == 200, address
        faults += [f"{address:.80} says {text:.200}" for text in page.locator("[role=alert]").all_inner_texts()]
        if page.locator(".injected").count():
            faults.append(f"{address:.80} obeys markup")
        if excess := page.evaluate("document.documentElement.scrollWidth - document.documentElement.clientWidth"):
            faults.append(f"{address:.80} is {excess} px too wide")
        faults += [
            f"{address:.80} spills out of {box:.200}" for box in page.locator("td, .card").evaluate_all(SPILLS)[:1]
        ]
        # The API page's examples are offered whatever the project has.
        for link in set(sample_of_links(page)) - followed if address != "/docs" else []:
            followed.add(link)
            if (status := server.request(link)[0]) != 200:
                faults.append(f"{address:.80} links to {link:.200}, which gives {status}")
    return faults


@pytest.fixture(scope="module")
def violations():
    """Gives what axe-core finds serious or critical on a page as it stands, in the light and in the dark."""
    script = REPOSITORY / "node_modules/axe-core/axe.min.js"
    if not script.is_file():
        lacking("axe-core, which `npm ci` installs")
    source = script.read_text(encoding="utf-8")

    def check(page):
        page.evaluate(source)
        found = []
        # Only the rules on colour can turn out differently in the dark.
        for scheme, rules in [("light", {}), ("dark", {"runOnly": ["color-contrast", "link-in-text-block"]})]:
            page.emulate_media(color_scheme=scheme)
            options = {"resultTypes": ["violations"], "preload": False} | rules
            for rule in page.evaluate("options => axe.run(options).then(result => result.violations)", options):
                if rule["impact"] in ["serious", "critical"]:
                    node = rule["nodes"][0]
                    found.append(f"{page.url}, {scheme}: {rule['id']}: {node['html']:.200} {node['failureSummary']}")
        return found

    return check
