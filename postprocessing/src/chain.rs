//! Postprocessing steps, and the record of running them in order.

use std::convert::Infallible;

use crate::PostProcessingIO;

/// One step of a chain. `E` is how a step that can fail says so; the built-in ones cannot.
pub trait Postprocessor<E = Infallible>: Send + Sync {
    /// The name shown beside this step's output.
    fn name(&self) -> &str;
    /// The scores and decisions after this step.
    fn apply(&self, texts: &[&str], input: &PostProcessingIO) -> Result<PostProcessingIO, E>;
}

/// Divides the logits by a positive number. Decisions are untouched.
#[derive(Clone, Copy, Debug)]
pub struct Temperature(pub f64);

impl<E> Postprocessor<E> for Temperature {
    fn name(&self) -> &str {
        "TemperatureScaling"
    }

    fn apply(&self, _: &[&str], input: &PostProcessingIO) -> Result<PostProcessingIO, E> {
        // The cap keeps a tiny temperature from turning a logit into infinity, and its softmax into NaN.
        let scale = |logit: f32| match logit.is_finite() {
            true => (f64::from(logit) / self.0).clamp(f32::MIN.into(), f32::MAX.into()) as f32,
            false => logit,
        };
        let mut output = PostProcessingIO::from_logits(input.logits().mapv_into(scale), input.activation);
        output.top.clone_from(&input.top);
        output.preds.clone_from(&input.preds);
        output.are_stated = input.are_stated;
        Ok(output)
    }
}

/// Keeps the best class when its probability is above the threshold, and rejects the row otherwise.
#[derive(Clone, Copy, Debug)]
pub struct Threshold {
    /// A confidence equal to this is rejected.
    pub threshold: f64,
    /// The class that rejected rows get.
    pub rejection_class: u32,
}

impl<E> Postprocessor<E> for Threshold {
    fn name(&self) -> &str {
        "Thresholding"
    }

    fn apply(&self, _: &[&str], input: &PostProcessingIO) -> Result<PostProcessingIO, E> {
        // Compared at the scores' own precision, so that a score written as 0.3 equals a threshold of 0.3.
        let threshold = self.threshold as f32;
        let mut output = input.clone();
        for (row, pred) in output.preds.iter_mut().enumerate() {
            let kept = if input.are_stated { *pred } else { input.top[row] };
            *pred = if input.confidence(row) > threshold { kept } else { self.rejection_class };
        }
        Ok(output)
    }
}

/// What one step produced.
#[derive(Clone, Debug)]
pub struct Step {
    /// The step's name.
    pub name: String,
    /// Its output.
    pub output: PostProcessingIO,
}

/// The model's own output and that of every step after it.
#[derive(Clone, Debug)]
pub struct Trace {
    /// The model's own output.
    pub raw: PostProcessingIO,
    /// Each step's output, in order.
    pub steps: Vec<Step>,
}

impl Trace {
    /// A chain with no steps yet.
    pub fn new(raw: PostProcessingIO) -> Self {
        Self { raw, steps: Vec::new() }
    }

    /// Runs one more step on the latest output and records it.
    pub fn apply<E>(&mut self, step: &dyn Postprocessor<E>, texts: &[&str]) -> Result<(), E> {
        let output = step.apply(texts, self.last())?;
        self.steps.push(Step { name: step.name().to_owned(), output });
        Ok(())
    }

    /// The output of the whole chain.
    pub fn last(&self) -> &PostProcessingIO {
        self.steps.last().map_or(&self.raw, |step| &step.output)
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array2, array};
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::Activation;

    fn run(raw: PostProcessingIO, steps: &[&dyn Postprocessor]) -> Trace {
        let mut trace = Trace::new(raw);
        steps.iter().for_each(|step| trace.apply(*step, &[]).unwrap());
        trace
    }

    fn probabilities(probs: Array2<f32>) -> PostProcessingIO {
        PostProcessingIO::from_probabilities(probs, Activation::Softmax, 0.0)
    }

    #[test]
    fn temperature_two_takes_the_square_root_of_the_odds() {
        let softmax = run(probabilities(array![[0.9, 0.1, 0.0]]), &[&Temperature(2.0)]);
        assert!((softmax.last().probs[[0, 0]] - 0.75).abs() < 1e-6);
        assert_eq!(softmax.last().probs[[0, 2]], 0.0);

        let independent = PostProcessingIO::from_probabilities(array![[0.9, 0.8, 1.0]], Activation::Sigmoid, 0.0);
        let sigmoid = run(independent, &[&Temperature(2.0)]);
        for (got, want) in sigmoid.last().probs.iter().zip([0.75, 2.0 / 3.0, 1.0]) {
            assert!((got - want).abs() < 1e-6, "{got} against {want}");
        }
    }

    #[test]
    fn a_confidence_equal_to_the_threshold_is_rejected() {
        let raw = probabilities(array![[0.3, 0.3, 0.3, 0.1], [0.31, 0.3, 0.29, 0.1]]);
        let trace = run(raw, &[&Threshold { threshold: 0.3, rejection_class: 4 }]);
        assert_eq!(trace.raw.preds, [0, 0]);
        assert_eq!(trace.last().preds, [4, 0]);
        assert_eq!(trace.last().confidence(0), 0.3);
    }

    #[test]
    fn order_matters_and_each_step_is_recorded() {
        let (cool, cut) = (Temperature(2.0), Threshold { threshold: 0.8, rejection_class: 2 });
        let cooled_first = run(probabilities(array![[0.9, 0.1]]), &[&cool, &cut]);
        let decisions: Vec<_> = cooled_first.steps.iter().map(|s| (s.name.as_str(), s.output.preds[0])).collect();
        assert_eq!(decisions, [("TemperatureScaling", 0), ("Thresholding", 2)]);
        assert_eq!(run(probabilities(array![[0.9, 0.1]]), &[&cut, &cool]).last().preds, [0]);
    }

    #[test]
    fn any_temperature_keeps_decisions_and_gives_a_distribution() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for _ in 0..300 {
            let logits = Array2::from_shape_fn((4, rng.random_range(2..9)), |_| rng.random_range(-60.0..60.0));
            let temperature = Temperature(10f64.powf(rng.random_range(-40.0..40.0)));
            let trace = run(PostProcessingIO::from_logits(logits, Activation::Softmax), &[&temperature]);
            assert_eq!(trace.last().preds, trace.raw.preds);
            assert!(trace.last().probs.rows().into_iter().all(|row| (row.sum() - 1.0).abs() < 1e-5));
        }
    }
}
