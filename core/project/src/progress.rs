//! Tells how model calls are going. It times the first of them, and says what the whole will take if that is long.

use std::{
    cell::Cell,
    sync::Arc,
    time::{Duration, Instant},
};

use azimuth_domain::{Result, writing::count};

const MEASURING_TIME: Duration = Duration::from_secs(2);
/// Work that has less than this to go gets no forecast.
const LONG_SECONDS: f64 = 30.0;
/// The way to shorten work that has no setting of its own.
pub const FEWER_ROWS: &str = "give fewer rows";

/// Hears how many steps are done, and how many there are. An error tells the work to stop.
pub type OnStep<'a> = &'a dyn Fn(usize, usize) -> Result<()>;

/// Hears a forecast, as one line.
pub type OnForecast = Arc<dyn Fn(&str) + Send + Sync>;

#[derive(Clone, Copy)]
enum Stage {
    /// The first calls are not timed, as they include loading the model.
    Loading,
    Timing {
        since: Instant,
        untimed: usize,
        timed: usize,
    },
    Settled,
}

/// The forecast for one task. It is made once at most.
pub struct Forecast {
    title: String,
    shortcut: &'static str,
    on_forecast: OnForecast,
    stage: Cell<Stage>,
}

/// What lies ahead.
pub struct Outlook<'a> {
    pub calls_left: usize,
    /// The cost of one of those calls over that of one so far.
    pub relative_cost: f64,
    /// What would make the model faster.
    pub shortcuts: &'a [&'a str],
}

/// Who hears of some model calls.
#[derive(Clone, Copy)]
pub struct Watch<'a> {
    pub on_progress: OnStep<'a>,
    /// None for a trial.
    pub forecast: Option<&'a Forecast>,
    /// For a task that asks in several batches, about how many calls all of them still need.
    pub calls_left: Option<&'a dyn Fn() -> usize>,
}

impl Forecast {
    /// `shortcut` tells how to do less of this work.
    pub fn new(title: String, shortcut: &'static str, on_forecast: OnForecast) -> Self {
        Self { title, shortcut, on_forecast, stage: Stage::Loading.into() }
    }

    pub fn watch<'a>(&'a self, on_progress: OnStep<'a>) -> Watch<'a> {
        Watch { on_progress, forecast: Some(self), calls_left: None }
    }

    /// Counts calls that ended at `now`. Once enough are timed, gives the number so far and their rate a second.
    fn measure(&self, calls: usize, now: Instant) -> Option<(usize, f64)> {
        match self.stage.get() {
            Stage::Loading => self.stage.set(Stage::Timing { since: now, untimed: calls, timed: 0 }),
            Stage::Timing { since, untimed, timed } if now - since < MEASURING_TIME => {
                self.stage.set(Stage::Timing { since, untimed, timed: timed + calls })
            }
            Stage::Timing { since, untimed, timed } => {
                self.stage.set(Stage::Settled);
                return Some((untimed + timed + calls, (timed + calls) as f64 / (now - since).as_secs_f64()));
            }
            Stage::Settled => {}
        }
        None
    }
}

impl Watch<'_> {
    /// For the few rows that show whether a model works. They run in this process, and nobody hears of them.
    pub const TRIAL: Watch<'static> = Watch { on_progress: &|_, _| Ok(()), forecast: None, calls_left: None };

    pub fn is_trial(self) -> bool {
        self.forecast.is_none()
    }

    /// Counts calls that have just ended, each of one text.
    pub fn count_calls<'o>(self, calls: usize, outlook: impl FnOnce() -> Outlook<'o>) {
        let Some(forecast) = self.forecast.filter(|_| calls > 0) else { return };
        let Some((made, rate)) = forecast.measure(calls, Instant::now()) else { return };
        let outlook = outlook();
        let left = self.calls_left.map_or(outlook.calls_left, |count_all| count_all());
        let seconds = left as f64 * outlook.relative_cost / rate;
        if seconds >= LONG_SECONDS {
            let places = if rate < 10.0 { 2 } else { 0 };
            (forecast.on_forecast)(&format!(
                "{}: {}{} model calls are needed, one for each text with no stored answer; \
                an estimated {}, from {rate:.places$} a second on the first {}. To shorten it: {}",
                forecast.title,
                if self.calls_left.is_some() { "about " } else { "" },
                count(made + left),
                rough_time(seconds),
                count(made),
                [&[forecast.shortcut], outlook.shortcuts].concat().join("; ")
            ));
        }
    }
}

fn rough_time(seconds: f64) -> String {
    match seconds {
        ..90.0 => format!("{seconds:.0} s"),
        90.0..5400.0 => format!("{:.0} min", seconds / 60.0),
        5400.0..172_800.0 => format!("{:.1} h", seconds / 3600.0),
        _ => format!("{:.1} days", seconds / 86_400.0),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rate_leaves_out_the_calls_that_loaded_the_model_and_is_given_once() {
        let (forecast, start) = (Forecast::new(String::new(), "", Arc::new(|_| {})), Instant::now());
        let measured = [(32, 100), (64, 101), (136, 104), (256, 110)]
            .map(|(calls, second)| forecast.measure(calls, start + Duration::from_secs(second)));
        assert_eq!(measured, [None, None, Some((232, 50.0)), None]);
        assert_eq!([45.0, 600.0, 9000.0, 259_200.0].map(rough_time), ["45 s", "10 min", "2.5 h", "3.0 days"]);
    }
}
