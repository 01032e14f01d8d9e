//! A tensor made small enough to draw: a plane of it as blocks, and a histogram.

use std::ops::Range;

use super::{Statistics, Values};

const MOST_ROWS: usize = 64;
const MOST_COLUMNS: usize = 96;
const BINS: usize = 40;

/// A window on one plane of a tensor.
#[derive(Clone, Debug)]
pub struct Slice {
    /// The axis that runs down, and the one that runs across. A vector has only the second, and a scalar neither.
    pub axes: [Option<usize>; 2],
    /// The index on each axis; those of the plane are not used.
    pub at: Vec<usize>,
    /// The indices that are shown, down and across.
    pub window: [Range<usize>; 2],
}

/// Values that are drawn as one cell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Block {
    /// The one farthest from zero, so that no outlier is averaged away. NaN comes before all.
    pub value: f32,
    /// Where that one is, down and across.
    pub at: [usize; 2],
}

/// A window as cells.
pub struct HeatMap {
    /// How many indices one cell covers, down and across.
    pub steps: [usize; 2],
    /// The cells, row by row.
    pub rows: Vec<Vec<Block>>,
    /// The magnitude that gets the full colour. Few cells exceed it.
    pub scale: f32,
}

impl Slice {
    /// The whole plane of two axes, by default the last two, at index 0 of the others.
    pub fn whole(shape: &[usize], down: Option<usize>, across: Option<usize>) -> Self {
        let last_but = |taken: Option<usize>| (0..shape.len()).rev().find(|axis| Some(*axis) != taken);
        let (down, across) = (down.filter(|axis| *axis < shape.len()), across.filter(|axis| *axis < shape.len()));
        let across = across.or_else(|| last_but(down)).or(down);
        let axes = [down.filter(|_| down != across).or_else(|| last_but(across)), across];
        Self { axes, at: vec![0; shape.len()], window: axes.map(|axis| 0..axis.map_or(1, |axis| shape[axis])) }
    }

    /// The full index of a place in the plane.
    pub fn index(&self, place: [usize; 2]) -> Vec<usize> {
        let mut index = self.at.clone();
        self.axes.into_iter().zip(place).for_each(|(axis, at)| axis.into_iter().for_each(|axis| index[axis] = at));
        index
    }

    /// Reduces the window. It and the indices must lie within the tensor.
    pub fn heat_map(&self, tensor: &Values) -> HeatMap {
        let stride = |axis: usize| tensor.shape[axis + 1..].iter().product::<usize>();
        let start: usize = self.index([0, 0]).into_iter().enumerate().map(|(axis, at)| at * stride(axis)).sum();
        let strides = self.axes.map(|axis| axis.map_or(0, stride));
        let [down, across] = &self.window;
        let steps = [down.len().div_ceil(MOST_ROWS).max(1), across.len().div_ceil(MOST_COLUMNS).max(1)];
        let block = |top: usize, left: usize| {
            let rows = top..down.end.min(top + steps[0]);
            let places = rows.flat_map(|row| (left..across.end.min(left + steps[1])).map(move |column| [row, column]));
            let values =
                places.map(|at| Block { value: tensor.numbers[start + at[0] * strides[0] + at[1] * strides[1]], at });
            values.max_by_key(|block| block.value.abs().to_bits())
        };
        let row = |top: usize| across.clone().step_by(steps[1]).filter_map(|left| block(top, left)).collect();
        let rows: Vec<Vec<Block>> = down.clone().step_by(steps[0]).map(row).collect();
        let mut sizes: Vec<f32> =
            rows.iter().flatten().map(|block| block.value.abs()).filter(|size| size.is_normal()).collect();
        sizes.sort_by(f32::total_cmp);
        HeatMap { steps, rows, scale: sizes.get(sizes.len() * 99 / 100).copied().unwrap_or(1.0) }
    }
}

/// How many of a tensor's finite values lie in each of some equal bins.
pub struct Histogram {
    /// Where the first bin starts.
    pub start: f64,
    /// The width of a bin.
    pub width: f64,
    /// The counts.
    pub counts: Vec<usize>,
}

impl Histogram {
    /// That of some numbers, whose statistics are known.
    pub fn of(numbers: &[f32], statistics: &Statistics) -> Self {
        let (start, range) = (statistics.min, statistics.max - statistics.min);
        let (width, mut counts) = (if range > 0.0 { range } else { start.abs().max(1.0) } / BINS as f64, vec![0; BINS]);
        for number in numbers.iter().filter(|number| number.is_finite()) {
            counts[(((f64::from(*number) - start) / width) as usize).min(BINS - 1)] += 1;
        }
        Self { start, width, counts }
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn a_cell_shows_the_value_at_its_index_and_an_outlier_is_never_lost() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(11);
        for _ in 0..100 {
            let shape: Vec<usize> =
                (0..random.random_range(0..4)).map(|axis| random.random_range(1..[200, 130, 4][axis])).collect();
            let flat = |index: &[usize]| index.iter().zip(&shape).fold(0, |flat, (at, size)| flat * size + at);
            let outlier: Vec<usize> = shape.iter().map(|&size| random.random_range(0..size)).collect();
            let mut tensor = Values {
                numbers: (0..shape.iter().product()).map(|at: usize| at as f32).collect(),
                shape: shape.clone(),
            };
            tensor.numbers[flat(&outlier)] = -1e9;
            let whole = Slice::whole(&shape, Some(random.random_range(0..4)), Some(random.random_range(0..4)));
            let slice = Slice { at: outlier, ..whole };
            let map = slice.heat_map(&tensor);
            assert!(map.rows.len() <= MOST_ROWS && map.rows[0].len() <= MOST_COLUMNS);
            assert!(map.rows.iter().flatten().all(|block| block.value == tensor.numbers[flat(&slice.index(block.at))]));
            assert!(map.rows.iter().flatten().any(|block| block.value == -1e9));
        }
    }
}
