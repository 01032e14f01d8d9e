"""A change over time is found however the dates are written."""

import numpy as np
import pandas as pd
import pytest

from tests.support.known_answers import CLASSES, TEXTS, csv, roles
from tests.support.program import SKIP_SLOW, notices

ROWS = 120
# Each row's place in time. The rows are shuffled, so only the dates can show the change.
PLACES = np.random.default_rng(0).permutation(ROWS)
LATER_ROWS = np.flatnonzero(PLACES >= ROWS // 2).tolist()
# Ten rows in each month, over the turn of a year, so that no spelling but the year first sorts as text.
TIMES = pd.DatetimeIndex([pd.Timestamp(2023, 7, 1 + 3 * (n % 10), 9) + pd.DateOffset(months=n // 10) for n in PLACES])
UNRELATED = TIMES[np.random.default_rng(1).permutation(ROWS)].strftime("%Y-%m-%d")
ISO = TIMES.strftime("%Y-%m-%d")
# No number in these is over 12. The first one rises with time, and the second is alike in both halves.
AMBIGUOUS = [f"{1 + place // 10:02}/{1 + place % 10:02}/2024" for place in PLACES]


def write_rows(azimuth, **columns):
    """The model is always right in the earlier half, and wrong on two in five rows of the later one."""
    labels = PLACES % 3
    is_wrong = (PLACES >= ROWS // 2) & (PLACES % 10 < 4)
    table = {
        "text": [f"{TEXTS[place % 20]} {place}" for place in PLACES],
        "label": np.array(CLASSES)[labels],
        "prediction": np.array(CLASSES)[(labels + is_wrong) % 3],
    }
    azimuth.write("data.csv", csv(pd.DataFrame(table | columns)))


def report_with(azimuth, flags="", **columns):
    write_rows(azimuth, **columns)
    return azimuth.report("--data data.csv", flags, SKIP_SLOW)


def changes(report):
    """The later rows, by each column over which a change was found."""
    return {finding["column"]: finding["rows"] for finding in report["findings"] if finding["kind"] == "drift"}


PATTERNS = [
    "%Y-%m-%d",
    "%Y-%m-%dT%H:%M:%S.%fZ",
    "%Y-%m-%d %H:%M:%S+02:00",
    "%Y%m%d",
    "%Y-%m",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d.%m.%Y %H:%M",
    "%m/%d/%y %I:%M %p",
    "%d-%b-%Y",
    "%B %d, %Y",
    "%b %Y",
    "%a, %d %b %Y %H:%M:%S GMT",
    "%a %b %d %H:%M:%S +0000 %Y",
]
SPELLINGS = {pattern: TIMES.strftime(pattern) for pattern in PATTERNS} | {
    "quarters": TIMES.to_period("Q").astype(str),
    "seconds since 1970": [int(time.timestamp()) for time in TIMES],
    "milliseconds since 1970": [int(time.timestamp()) * 1000 for time in TIMES],
    "a spreadsheet's days": (TIMES - pd.Timestamp(1899, 12, 30)).days,
}


@pytest.mark.parametrize("dates", SPELLINGS.values(), ids=SPELLINGS)
def test_each_spelling_puts_the_rows_in_order(azimuth, dates):
    assert changes(report_with(azimuth, date=dates)) == {"date": LATER_ROWS}


@pytest.mark.parametrize("gap", ["", "NaT", "N/A"])
def test_a_row_without_a_date_is_in_neither_half(azimuth, gap):
    has_date = PLACES % 5 != 4

    found = changes(report_with(azimuth, date=np.where(has_date, ISO, gap)))

    assert found == {"date": [row for row in LATER_ROWS if has_date[row]]}


@pytest.mark.parametrize("columns", [{"signed_up": UNRELATED, "sent": ISO}, {"sent": ISO, "signed_up": UNRELATED}])
def test_each_column_of_dates_is_tried(azimuth, columns):
    assert changes(report_with(azimuth, **columns)) == {"sent": LATER_ROWS}


@pytest.mark.parametrize(("column", "expected"), [("sent", {"sent": LATER_ROWS}), ("signed_up", {})])
def test_the_flag_chooses_the_one_column_of_times(azimuth, column, expected):
    report = report_with(azimuth, f"--time-column {column}", signed_up=UNRELATED, sent=ISO)

    assert changes(report) == expected
    assert [name for name, role in roles(report).items() if role == "time"] == [column]


def test_dates_that_could_be_either_way_round_are_warned_of_and_not_used(azimuth):
    report = report_with(azimuth, date=AMBIGUOUS)

    assert changes(report) == {}
    assert "--date-order" in notices(report, "warning")


@pytest.mark.parametrize("order", ["month_first", "day_first"])
def test_the_flag_says_which_way_round_they_are(azimuth, order):
    dates = AMBIGUOUS if order == "month_first" else [f"{date[3:5]}/{date[:2]}/2024" for date in AMBIGUOUS]

    report = report_with(azimuth, f"--date-order {order}", date=dates)

    assert changes(report) == {"date": LATER_ROWS}
    assert "--date-order" not in notices(report, "warning")


@pytest.mark.parametrize(
    ("column", "words"), [("date", "--date-order"), ("label", "label"), ("channel", "not times"), ("absent", "absent")]
)
def test_a_stated_time_column_that_cannot_be_used_is_refused(azimuth, column, words):
    write_rows(azimuth, date=AMBIGUOUS, channel="chat")

    assert words in azimuth.refusal("report --data data.csv --time-column", column, SKIP_SLOW)


@pytest.mark.parametrize(
    "columns",
    [{"order": 1_700_000_000 + PLACES}, {"version": [f"1.{place // 10}.{place % 10}" for place in PLACES]}],
    ids=["large numbers", "versions"],
)
def test_what_only_resembles_a_date_is_not_one(azimuth, columns):
    assert "time" not in roles(report_with(azimuth, **columns)).values()
