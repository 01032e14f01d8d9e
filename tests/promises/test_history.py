"""A release's config history opens whole, although the project has moved since."""

from tests.support.program import SKIP_SLOW, json_lines
from tests.support.releases import HISTORY


def part_like(old, new):
    """`new` without the fields that were added since `old`."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {name: part_like(value, new[name]) for name, value in old.items() if name in new}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return list(map(part_like, old, new))
    return new


def test_every_entry_is_listed_and_stays_in_the_file(azimuth, release):
    stored = [{"config": entry["config"], "created_on": entry["created_on"]} for entry in release.history]
    with azimuth.serve("config.json", SKIP_SLOW) as server:
        listed = server.get("/config/history")

    assert stored and part_like(stored, listed[: len(stored)]) == stored
    assert (azimuth.folder / HISTORY).read_bytes().startswith((release.folder / HISTORY).read_bytes())


def test_the_project_starts_from_each_entry_with_all_its_settings(azimuth, release):
    for count, entry in enumerate(release.history, start=1):
        azimuth.write(HISTORY, json_lines(release.history[:count]))
        with azimuth.serve("config.json --load-config-history", SKIP_SLOW) as server:
            config = server.get("/config")
            texts = [row["utterance"] for row in server.rows()]

        expected = entry["config"] | {"artifact_path": str(azimuth.folder / "cache")}
        assert part_like(expected, config) == expected
        assert texts == [row["text"] for row in release.rows]
