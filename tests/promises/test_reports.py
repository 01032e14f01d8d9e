"""A release's report.json is still written, and still serves as a baseline."""

from pytest import approx
from scipy.stats import binomtest, fisher_exact

from azimuth import Report

# These hold sentences for people. They keep their types, but may be reworded.
PROSE = {"title", "evidence", "advice", "condition", "caveats", "text"}
# An item of these lists is found by this key, so that others may be added around it.
KEYS = {"pipelines": "name", "findings": "id", "notices": "kind"}
BASELINE_LEVEL = 0.025


def changes(place, name, old, new):
    """What a reader of the field `name` would miss in the new value. Additions are no changes."""
    if type(new) is not type(old):
        yield f"{place} was {old!r:.100} and is now of another type: {new!r:.100}"
    elif isinstance(old, dict):
        for key, value in old.items():
            yield from changes(f"{place}.{key}", key, value, new[key]) if key in new else [f"{place}.{key} is gone"]
    elif isinstance(old, list):
        yield from list_changes(place, name, old, new)
    elif name not in PROSE and new != (approx(old, rel=1e-6, abs=1e-9) if isinstance(old, float) else old):
        yield f"{place} was {old!r} and is now {new!r}"


def list_changes(place, name, old, new):
    if name in KEYS:
        by_key = {item.get(KEYS[name]): item for item in new}
        for item in old:
            key = item[KEYS[name]]
            yield from (
                changes(f"{place}[{key}]", "", item, by_key[key]) if key in by_key else [f"{place}[{key}] is gone"]
            )
    elif name in PROSE:
        if (old and not new) or not all(isinstance(sentence, str) for sentence in new):
            yield f"{place} had sentences and is now {new!r:.100}"
    elif name == "not_analysed":
        yield from (f"{place} has lost {item}" for item in old if item not in new)
    elif len(new) != len(old):
        yield f"{place} had {len(old)} items and now has {len(new)}"
    else:
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from changes(f"{place}[{index}]", name, *pair)


def right_rows(release):
    return [index for index, row in enumerate(release.rows) if row["prediction"] == row["label"]]


def check(azimuth, release, exit_code):
    """The verdict of the only pipeline."""
    done = azimuth.run("check config.json --baseline", release.folder / "report.json", exit_code=exit_code)
    line, _summary = done.stdout.splitlines()
    assert "not paired" not in line, "the same data must still have the same digest"
    return line.split()[0]


def test_every_field_is_still_written_with_the_same_numbers(azimuth, release):
    assert list(changes("report", "", release.report, azimuth.report("config.json"))) == []


def test_the_same_predictions_pass_against_it(azimuth, release):
    assert check(azimuth, release, exit_code=0) == "pass"


def test_worse_predictions_fail_against_it(azimuth, release):
    rows, right, classes = release.rows, right_rows(release), release.report["classes"]
    broken = right[:7]
    # The loss is clear row by row but not from the totals, so the report's own rows must be read to see it.
    totals = [[count, len(rows) - count] for count in (len(right), len(right) - len(broken))]
    assert binomtest(0, len(broken), alternative="less").pvalue < BASELINE_LEVEL
    assert fisher_exact(totals, alternative="greater").pvalue > BASELINE_LEVEL
    for index in broken:
        rows[index]["prediction"] = classes[classes.index(rows[index]["label"]) - 1]
    release.replace_rows(azimuth, rows)

    assert check(azimuth, release, exit_code=1) == "FAIL"


def test_the_python_package_reads_it(release):
    report = Report.from_json(release.report)

    assert report.splits["eval"].rows == len(release.rows)
    accuracy = report.pipelines[0].splits["eval"].metrics["accuracy"]
    assert accuracy.value == approx(len(right_rows(release)) / len(release.rows))
    assert [list(finding.rows) for finding in report.findings] == [own["rows"] for own in release.report["findings"]]
