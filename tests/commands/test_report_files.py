"""The report as HTML and as Markdown, against the JSON of the same run."""

from contextlib import contextmanager

import pytest
from markdown_it import MarkdownIt
from playwright.sync_api import expect

from tests.support import browser
from tests.support.planted import CLASSES, DATA, QUICK, Dice, only, save
from tests.support.program import Azimuth, read_json

chromium = browser.chromium

OUTPUTS = "-o report.json -o report.html -o report.md"
# Every address in these is relative, so that a fault in escaping could reach nothing but the test's own folder.
MARKUP = {
    "project": "</title><img src=planted> # *a*",
    "pipeline": '"><planted> | `b` | [c](planted)',
    "class": "<planted>_d_ &amp;",
    "value": "</summary><planted> ~~e~~ $f$",
    "text": '<script>document.title="planted"</script> ![g](planted) <a href="planted">',
}


def project(azimuth, names):
    """Two pipelines with scores, of which the second fails on one channel."""
    dice, classes = Dice(0), [*CLASSES[:3], names["class"]]
    rows = [row | {"channel": "web" if at % 5 else names["value"]} for at, row in enumerate(dice.rows(600, classes))]
    for row in rows:
        row["text"] = f"{names['text']}\n\n{row['text']}"

    def scores(error_rate):
        return [
            {"probabilities": {name: 0.97 if name == row["prediction"] else 0.01 for name in classes}}
            for row in dice.answered(rows, error_rate)
        ]

    save(azimuth, data=rows, old=scores(lambda at: 0.6 if at % 4 == 3 else 0.1))
    save(azimuth, new=scores(lambda at: 0.1 if at % 5 else 0.8))
    pipelines = [{"predictions": "old.jsonl"}, {"name": names["pipeline"], "predictions": "new.jsonl"}]
    azimuth.write("config.json", {"name": names["project"], "dataset": "data.jsonl", "pipelines": pipelines})
    azimuth.run("report config.json", QUICK, OUTPUTS)
    return azimuth.folder


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return project(Azimuth(tmp_path_factory.mktemp("report")), MARKUP)


@pytest.fixture(scope="module")
def report(folder):
    return read_json(folder / "report.json")


@contextmanager
def opened(chromium, path):
    """The page of a file, which must ask for nothing else and raise no error."""
    events = []
    with chromium.new_context(offline=True) as context:
        page = context.new_page()
        page.on("request", lambda request: events.append(request.url))
        page.on("console", lambda message: events.append(message.text))
        page.goto(path.as_uri())
        yield page
    assert events == [path.as_uri()]


@pytest.fixture(scope="module")
def html(chromium, folder):
    with opened(chromium, folder / "report.html") as page:
        yield page


@pytest.fixture(scope="module")
def markdown(chromium, folder):
    """The Markdown as a browser shows it, with tables, and with raw HTML let through."""
    rendered = MarkdownIt("commonmark").enable(["table", "strikethrough"]).render((folder / "report.md").read_text())
    (folder / "rendered.html").write_text(f'<meta charset="utf-8">{rendered}')
    with opened(chromium, folder / "rendered.html") as page:
        yield page


def texts(locator):
    """Without the word joiners that keep GitHub from making links."""
    return [text.replace("\u2060", "") for text in locator.all_text_contents()]


def metrics_of(report, name):
    return [pipeline["splits"]["eval"]["metrics"][name] for pipeline in report["pipelines"]]


def test_the_html_needs_nothing_else(html):
    expect(html.locator("script, link, iframe, [src], [href], [action]")).to_have_count(0)
    assert "url(" not in html.locator("style").text_content().replace('url("data:', "")
    assert html.locator("svg").count() > 0


def test_the_html_shows_the_numbers_and_findings_of_the_json(html, report):
    for index, pipeline in enumerate(report["pipelines"]):
        chapter = html.locator(".chapter").filter(has=html.get_by_role("heading", name=pipeline["name"], exact=True))
        for name in ["accuracy", "f1_macro", "ece"]:
            [tile] = texts(chapter.locator(f'.tile[data-metric="{name}"]'))
            assert all(f"{number:.1%}" in tile for number in metrics_of(report, name)[index].values()), tile
        own = [one["title"] for one in report["findings"] if one["pipeline"] in (pipeline["name"], None)]
        assert own
        assert texts(chapter.locator(".finding .sentence")) == own
    [compared] = report["comparisons"]
    for name in ["fixed", "broken"]:
        assert f"{name.title()}{compared[name]}" in texts(html.locator(".tile"))
    temperatures = [pipeline["splits"]["eval"]["calibration"]["temperature"] for pipeline in report["pipelines"]]
    assert list(map(float, texts(html.locator("#fitted")))) == [round(value, 4) for value in temperatures]


def test_a_finding_opens_in_the_html_and_nothing_pretends_to_need_a_server(html, report):
    finding = html.locator(".finding").first
    expect(finding.locator("li").first).to_be_hidden()
    finding.locator("summary").click()
    expect(finding.locator("li").first).to_be_visible()
    expect(html.locator("button:visible, a.button:visible")).to_have_count(0)


def test_the_markdown_shows_the_numbers_and_findings_of_the_json(markdown, report):
    assert texts(markdown.locator("th")) == ["Metric", "old", MARKUP["pipeline"]]
    for title, name in [("Accuracy", "accuracy"), ("F1, macro", "f1_macro"), ("Calibration error", "ece")]:
        cells = ["{value:.1%} ({low:.1%} to {high:.1%})".format(**metric) for metric in metrics_of(report, name)]
        assert texts(markdown.locator("tr", has_text=title).locator("td")) == [title, *cells]
    [body], [compared] = texts(markdown.locator("body")), report["comparisons"]
    assert f"fixes {compared['fixed']} rows and breaks {compared['broken']}" in body
    for shown, finding in zip(texts(markdown.locator("details")), report["findings"], strict=True):
        assert all(part in shown for part in [finding["title"], finding["advice"], *finding["evidence"]])
        assert f"Row {finding['rows'][0]}:" in shown


@pytest.mark.parametrize("form", ["html", "markdown"])
def test_the_users_markup_stays_text(request, form):
    page = request.getfixturevalue(form)
    expect(page.locator("planted, script, img, [href], em, s")).to_have_count(0)
    [body] = texts(page.locator("body"))
    assert [name for name, markup in MARKUP.items() if markup not in body] == []


def test_markdown_mentions_nobody_and_links_nothing(azimuth):
    baits = ["@someone", "#12", ":tada:", "https://example.invalid", "www.example.invalid"]
    save(azimuth, data=[{"text": " ".join(baits), "label": label} for label in CLASSES])
    azimuth.run("report", DATA, "-o report.md")
    written = (azimuth.folder / "report.md").read_text()
    assert [bait for bait in baits if bait in written] == []
    assert " ".join(baits) in written.replace("\u2060", "")


ROWS = Dice(0).answered(Dice(0).rows(40))
ENTITY = [{"type": "PER", "mentions": [{"start_offset": 0, "end_offset": 5}]}]


@pytest.mark.parametrize(
    "rows",
    [
        pytest.param(ROWS[:1], id="one row"),
        pytest.param([row | {"prediction": row["label"]} for row in ROWS], id="all right"),
        pytest.param(Dice(0).answered(ROWS, lambda _: 1), id="all wrong"),
        pytest.param([row | {"label": "other", "prediction": "other"} for row in ROWS], id="one class"),
        pytest.param(only(ROWS, "text", "prediction"), id="no labels"),
        pytest.param(only(ROWS, "text"), id="texts alone"),
        pytest.param([row | {"text": ""} for row in ROWS], id="empty texts"),
        pytest.param([{"text": row["text"], "entities": ENTITY, "predicted_entities": []} for row in ROWS], id="NER"),
    ],
)
def test_every_format_is_written_for_odd_data(azimuth, rows):
    save(azimuth, data=rows)
    azimuth.run("report", DATA, "--train data.jsonl", OUTPUTS)
    assert "findings" not in read_json(azimuth.folder / "report.json")["not_analysed"]
    for name in ["report.html", "report.md"]:
        written = (azimuth.folder / name).read_text()
        assert "Findings" in written
        assert [word for word in ["NaN", "inf%", "still being computed"] if word in written] == []


def test_skipped_findings_are_not_shown_as_none(azimuth):
    save(azimuth, data=ROWS)
    azimuth.run("report --data data.jsonl --skip findings", OUTPUTS)
    for name in ["report.html", "report.md"]:
        written = (azimuth.folder / name).read_text()
        assert "--skip findings" in written
        assert "Nothing stands out" not in written


def test_an_unknown_format_is_refused_before_anything_is_written(azimuth):
    save(azimuth, data=ROWS)
    assert ".html, .md or .json" in azimuth.refusal("report", DATA, "-o report.json -o report.pdf")
    assert not (azimuth.folder / "report.json").exists()
