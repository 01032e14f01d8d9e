//! Postprocessing of entities, which have one score each.

/// One step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum EntityStep {
    /// Divides the score's log odds.
    Temperature(f64),
    /// Drops an entity whose score is not above this.
    Threshold(f64),
}

impl EntityStep {
    /// Its name on screen.
    pub fn title(self) -> String {
        match self {
            Self::Temperature(value) => format!("Temperature {value}"),
            Self::Threshold(value) => format!("Threshold {value}"),
        }
    }

    /// A score after these steps, unless they drop its entity.
    pub fn run(steps: &[Self], score: f32) -> Option<f32> {
        steps.iter().try_fold(score, |score, step| match *step {
            Self::Temperature(value) => {
                Some((1.0 / (1.0 + ((1.0 - f64::from(score)) / f64::from(score)).powf(1.0 / value))) as f32)
            }
            Self::Threshold(value) => (score > value as f32).then_some(score),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::EntityStep::{self, *};

    #[test]
    fn steps_run_in_order() {
        assert_eq!(
            [0.0, 0.9, 1.0].map(|score| EntityStep::run(&[Temperature(2.0)], score).map(|score| (score * 1e4).round())),
            [0.0, 7500.0, 1e4].map(Some)
        );
        assert_eq!(EntityStep::run(&[Temperature(2.0), Threshold(0.8)], 0.9), None);
        assert!(EntityStep::run(&[Threshold(0.8), Temperature(2.0)], 0.9).is_some());
        assert_eq!(EntityStep::run(&[Threshold(0.3)], 0.3), None);
    }
}
