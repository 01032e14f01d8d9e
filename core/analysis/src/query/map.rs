//! Which rows a map draws, and where a group of them lies.

use std::collections::BTreeMap;

use crate::analyses::similarity::Point;

/// The rows to draw. Of many, only every so many are.
pub struct Dots {
    /// Rows outside the selection.
    pub others: Vec<usize>,
    /// Selected rows that are in no series.
    pub unassigned: Vec<usize>,
    /// The rows of each series.
    pub by_series: Vec<Vec<usize>>,
    /// One selected row in this many is drawn.
    pub stride: usize,
    /// The same for the others.
    pub others_stride: usize,
}

impl Dots {
    /// About `most` of the `selected` rows of a split with `rows` rows, and half as many of the others.
    /// A row of entities can be in several series, and is then drawn in the last.
    pub fn new(rows: usize, selected: &[usize], series: &[&[usize]], most: usize) -> Self {
        let stride = selected.len().div_ceil(most).max(1);
        let others_stride = rows.div_ceil(most / 2);
        let mut series_of = vec![None; rows];
        for (index, members) in series.iter().enumerate() {
            members.iter().for_each(|&row| series_of[row] = Some(index));
        }
        let thinned = |rows: &[usize], wanted: Option<usize>| -> Vec<usize> {
            rows.iter().copied().filter(|&row| series_of[row] == wanted).step_by(stride).collect()
        };
        Self {
            others: (0..rows).step_by(others_stride).filter(|row| selected.binary_search(row).is_err()).collect(),
            unassigned: thinned(selected, None),
            by_series: series.iter().enumerate().map(|(index, members)| thinned(members, Some(index))).collect(),
            stride,
            others_stride,
        }
    }
}

/// Where some rows lie thickest on a map of this `size`: the mean of those in the fullest square with this `side`.
pub fn thickest(points: &[Point], rows: &[usize], size: [f32; 2], side: i32) -> Option<Point> {
    let mut squares = BTreeMap::<[i32; 2], Vec<Point>>::new();
    for &row in rows {
        let at = [0, 1].map(|axis| points[row][axis] * size[axis]);
        squares.entry(at.map(|value| value as i32 / side)).or_default().push(at);
    }
    let fullest = squares.into_values().max_by_key(Vec::len)?;
    Some([0, 1].map(|axis| fullest.iter().map(|at| at[axis]).sum::<f32>() / fullest.len() as f32))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_is_drawn_once_in_its_last_series() {
        let dots = Dots::new(6, &[0, 1, 2, 4], &[&[0, 1], &[1, 2]], 100);
        assert_eq!(dots.by_series, [vec![0], vec![1, 2]]);
        assert_eq!((dots.unassigned, dots.others), (vec![4], vec![3, 5]));
    }

    #[test]
    fn many_rows_are_thinned_evenly() {
        let selected = Vec::from_iter(0..8);
        let dots = Dots::new(12, &selected, &[&selected], 4);
        assert_eq!((dots.stride, dots.others_stride), (2, 6));
        assert_eq!(dots.by_series, [vec![0, 2, 4, 6]]);
    }

    #[test]
    fn a_stray_row_does_not_move_the_thickest_place() {
        let points = [[0.125, 0.25], [0.375, 0.25], [1.0, 1.0]];
        assert_eq!(thickest(&points, &[0, 1, 2], [8.0, 8.0], 4), Some([2.0, 2.0]));
        assert_eq!(thickest(&points, &[], [8.0, 8.0], 4), None);
    }
}
