//! Each row as a point in a plane, near the rows that it resembles.
//!
//! The points start at the embeddings' first two principal components. Then neighbours pull on each other and random
//! pairs push apart, as in UMAP with a Cauchy kernel.

use azimuth_domain::Unready;
use azimuth_engine::{Analysis, Cost, Run};
use azimuth_project::{Project, Scope, progress::OnStep};
use ndarray::{Array1, ArrayView2, Axis};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Embedding, Embeddings, NeighbourSearch};

const ROUNDS: usize = 200;
const LINKS: usize = 10;
const PUSHES: usize = 5;
const POWER_STEPS: usize = 20;
/// The principal components are fitted on at most this many rows.
const FITTED_ROWS: usize = 2000;
const START_SPREAD: f32 = 4.0;
const LONGEST_STEP: f32 = 4.0;

/// A place on the map. Both coordinates are from 0 to 1.
pub type Point = [f32; 2];

fn principal_components(embeddings: &Embeddings, rng: &mut ChaCha8Rng) -> Vec<Point> {
    let shape = (embeddings.values.len() / embeddings.dimensions, embeddings.dimensions);
    let Ok(all) = ArrayView2::from_shape(shape, &embeddings.values) else { return Vec::new() };
    let sample = all.select(Axis(0), &Vec::from_iter((0..shape.0).step_by(shape.0.div_ceil(FITTED_ROWS))));
    let mut rest = &sample - sample.sum_axis(Axis(0)) / sample.nrows() as f32;
    let [across, down] = [(); 2].map(|()| {
        let mut axis = Array1::from_shape_fn(shape.1, |_| rng.random_range(-1.0..1.0_f32));
        for _ in 0..POWER_STEPS {
            axis = rest.t().dot(&rest.dot(&axis));
            axis /= axis.dot(&axis).sqrt().max(f32::MIN_POSITIVE);
        }
        let along = rest.dot(&axis);
        rest.rows_mut().into_iter().zip(&along).for_each(|(mut row, &length)| row.scaled_add(-length, &axis));
        all.dot(&axis) * (START_SPREAD / along.std(0.0).max(1e-3))
    });
    // Equal texts would otherwise stay on one spot, where nothing pushes them apart.
    across.iter().zip(&down).map(|(&x, &y)| [x, y].map(|value| value + rng.random_range(-0.01..0.01))).collect()
}

/// `links` gives a row's neighbours, the nearest first.
fn arrange(
    points: &mut [Point],
    links: &[Vec<u32>],
    rng: &mut ChaCha8Rng,
    on_step: OnStep,
) -> azimuth_domain::Result<()> {
    for round in 0..ROUNDS {
        on_step(round, ROUNDS)?;
        let pace = 1.0 - round as f32 / ROUNDS as f32;
        let step = |points: &[Point], row: usize, other: usize, force: fn(f32) -> f32| {
            let gap = [0, 1].map(|axis| points[row][axis] - points[other][axis]);
            gap.map(|part| pace * (force(gap[0] * gap[0] + gap[1] * gap[1]) * part).clamp(-LONGEST_STEP, LONGEST_STEP))
        };
        let shift = |point: &mut Point, by: Point, sign: f32| *point = [0, 1].map(|axis| point[axis] + sign * by[axis]);
        for (row, neighbours) in links.iter().enumerate() {
            // The nearer a neighbour, the more often it pulls.
            for (_, &other) in neighbours.iter().enumerate().filter(|(rank, _)| round % (rank / 2 + 1) == 0) {
                let pull = step(points, row, other as usize, |squared| 2.0 / (1.0 + squared));
                shift(&mut points[row], pull, -1.0);
                shift(&mut points[other as usize], pull, 1.0);
                for _ in 0..PUSHES {
                    let other = rng.random_range(0..points.len() as u32) as usize;
                    let push = step(points, row, other, |squared| 1.0 / ((0.01 + squared) * (1.0 + squared)));
                    shift(&mut points[row], push, 1.0);
                }
            }
        }
    }
    for axis in 0..2 {
        let values = || points.iter().map(|point| point[axis]);
        let (least, most) = (values().fold(f32::MAX, f32::min), values().fold(f32::MIN, f32::max));
        let place = |value: f32| if most > least { (value - least) / (most - least) } else { 0.5 };
        points.iter_mut().for_each(|point| point[axis] = place(point[axis]));
    }
    Ok(())
}

/// The analysis that gives each row's [`Point`].
pub struct Layout;

impl Analysis for Layout {
    type Output = Vec<Point>;
    const NAME: &'static str = "map";
    const TITLE: &'static str = "Map";
    const NEEDS: &'static [&'static str] = &[NeighbourSearch::NAME];
    const COST: Cost = Cost::Heavy;

    fn scopes(project: &Project) -> Vec<Scope> {
        Scope::splits(project)
    }

    fn obstacle(project: &Project, _: Scope) -> Option<Unready> {
        super::obstacle(project)
    }

    fn run(run: &Run) -> Result<Vec<Point>, Unready> {
        let (neighbours, mut rng) = (run.engine.result::<NeighbourSearch>(run.scope)?, ChaCha8Rng::seed_from_u64(0));
        let mut points = principal_components(&*run.engine.result::<Embedding>(run.scope)?, &mut rng);
        let of_row = |row| neighbours.of_row(row, run.scope.split).iter().take(LINKS).map(|near| near.row).collect();
        let links: Vec<Vec<u32>> = (0..points.len()).map(of_row).collect();
        arrange(&mut points, &links, &mut rng, run.on_progress)?;
        Ok(points)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn linked_rows_end_up_together_from_a_random_start() {
        let (rows, groups, mut rng) = (200_u32, 5, ChaCha8Rng::seed_from_u64(1));
        let mut points: Vec<Point> = (0..rows).map(|_| [(); 2].map(|()| rng.random_range(-4.0..4.0))).collect();
        let links: Vec<Vec<u32>> = (0..rows)
            .map(|row| (0..LINKS).map(|_| (row + groups * rng.random_range(1..rows / groups)) % rows).collect())
            .collect();
        arrange(&mut points, &links, &mut rng, &|_, _| Ok(())).unwrap();
        for (row, [x, y]) in points.iter().enumerate() {
            let distance = |other: usize| (points[other][0] - x).hypot(points[other][1] - y);
            let others = (0..points.len()).filter(|&other| other != row);
            let nearest = others.min_by(|&a, &b| distance(a).total_cmp(&distance(b))).unwrap();
            assert_eq!(nearest as u32 % groups, row as u32 % groups);
            assert!((0.0..=1.0).contains(x) && (0.0..=1.0).contains(y));
        }
    }
}
