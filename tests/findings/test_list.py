"""The list of findings: when it is empty, its order and ids, and its form in Python."""

from azimuth import analyze
from tests.support.findings import BOTH_SPLITS, mislabelled, plant_word, scored, titles
from tests.support.planted import DATA, Dice, only, save, where
from tests.support.program import BINARY


def test_a_clean_model_gets_no_finding(azimuth, dice):
    rows = [row | {"channel": dice.choice(["web", "app", "fax"])} for row in scored(1500)[0]]
    save(azimuth, data=rows, train=Dice(1).rows(1500))
    report = azimuth.report(BOTH_SPLITS)
    assert (titles(report), report["not_analysed"]) == ([], ["similarity", "syntax", "behavioral"])


def test_skipped_findings_are_not_taken_for_none(azimuth):
    save(azimuth, data=mislabelled()[0])
    report = azimuth.report("--data data.jsonl --skip findings")
    assert (report["findings"], report["not_analysed"]) == ([], ["findings"])


def test_the_larger_fault_comes_first_and_an_id_selects_the_rows(azimuth, dice):
    rows = dice.rows(1200)
    _, small = plant_word(dice, rows)
    rows = [row | {"channel": "fax" if at % 9 in (1, 2, 3) else "web"} for at, row in enumerate(rows)]
    rows = dice.answered(rows, lambda at: 0.6 if at % 9 <= 3 else 0.05)
    save(azimuth, data=rows)
    findings = azimuth.report(DATA)["findings"]
    assert [sorted(one["rows"]) for one in findings] == [where(rows, lambda row: row["channel"] == "fax"), list(small)]

    with azimuth.serve(DATA) as server:
        for finding in findings:
            selected = server.rows(pipeline_index=0, finding=finding["id"])
            assert [row["index"] for row in selected] == sorted(finding["rows"])
        status, answer = server.request("/dataset_splits/eval/utterances?pipeline_index=0&finding=weak_slice-0")
        assert (status, b"no such finding" in answer) == (400, True)


def test_the_python_package_gives_the_findings(tmp_path, monkeypatch):
    monkeypatch.setenv("AZIMUTH_BINARY", str(BINARY))
    monkeypatch.chdir(tmp_path)
    rows, truths = mislabelled()
    report = analyze(
        data=only(rows, "text", "label"),
        predictions=[row["probabilities"] for row in rows],
        skip=["similarity", "syntax", "behavioral"],
    )
    [found] = [finding for finding in report.findings if finding.kind == "label_errors"]
    assert (found.split, sorted(found.rows)) == ("eval", list(truths))
