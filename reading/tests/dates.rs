//! Each spelling of a time gives the moment that chrono wrote it from.

use azimuth_reading::dates::{DateOrder, Dates, recognise};
use chrono::{DateTime, FixedOffset};

fn read(header: &str, cells: &[String], order: Option<DateOrder>) -> Option<Vec<f64>> {
    let Dates::Read(form, _) = recognise(header, cells.iter(), order, false) else { return None };
    cells.iter().map(|cell| form.seconds(cell)).collect()
}

/// Whole days, minutes or seconds, scattered over some years.
fn moments(unit: i64) -> Vec<i64> {
    (0..300).map(|step| (1_500_000_000 + step * 1_234_567) / unit * unit).collect()
}

fn written(moments: &[i64], format: &str, zone_hours: i32) -> Vec<String> {
    let zone = FixedOffset::east_opt(zone_hours * 3600).unwrap();
    let write =
        |&seconds: &i64| DateTime::from_timestamp(seconds, 0).unwrap().with_timezone(&zone).format(format).to_string();
    moments.iter().map(write).collect()
}

#[test]
fn every_spelling_gives_its_moment() {
    let days = [
        "%Y-%m-%d",
        "%Y/%-m/%-d",
        "%Y%m%d",
        "%d/%m/%Y",
        "%-m/%-d/%y",
        "%d.%m.%Y",
        "%-d %b %Y",
        "%B %-d, %Y",
        "%d-%b-%y",
    ];
    let minutes = ["%Y-%m-%d %H:%M", "%m/%d/%Y %-I:%M %p"];
    let seconds = ["%Y-%m-%dT%H:%M:%SZ", "%Y%m%d%H%M%S", "%a %b %d %H:%M:%S UTC %Y", "%s"];
    let zoned = ["%Y-%m-%dT%H:%M:%S%:z", "%a, %d %b %Y %H:%M:%S %z"];
    for (formats, unit, zone) in
        [(&days[..], 86_400, 0), (&minutes, 60, 0), (&seconds, 1, 0), (&zoned, 1, -5), (&zoned, 1, 9)]
    {
        for format in formats {
            let expected = moments(unit).iter().map(|&seconds| seconds as f64).collect();
            assert_eq!(read("date", &written(&moments(unit), format, zone), None), Some(expected), "{format}");
        }
    }
}

#[test]
fn days_up_to_the_twelfth_need_their_order_stated() {
    let cells = ["01/02/1970", "02/01/1970"].map(String::from);
    assert_eq!(recognise("date", cells.iter(), None, false), Dates::Ambiguous("01/02/1970".into()));
    assert_eq!(read("date", &cells, Some(DateOrder::DayFirst)), Some(vec![31.0 * 86_400.0, 86_400.0]));
    assert_eq!(read("date", &cells, Some(DateOrder::MonthFirst)), Some(vec![86_400.0, 31.0 * 86_400.0]));
}

#[test]
fn versions_durations_and_ids_are_not_times() {
    for (header, cell) in
        [("version", "1.2.10"), ("response_time", "45000"), ("order_id", "1700000000"), ("note", "may be 2")]
    {
        assert_eq!(recognise(header, [cell].into_iter(), None, false), Dates::None, "{header}");
    }
}
