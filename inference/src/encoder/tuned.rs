//! The encoder's operations on our own CPU kernels.

use ndarray::Array2;

use super::{
    batches::Batching,
    operations::{DenseWeights, Operations, Then},
};
use crate::{
    Result,
    kernels::{Attention, Epilogue, Kernels, Matrix, Nonlinearity, Packed, ScaleWeights},
};

pub struct Dense {
    weights: Packed,
    bias: Option<Vec<f32>>,
}

pub struct Norm {
    scale: Vec<f32>,
    shift: Vec<f32>,
    epsilon: f32,
}

fn each_row(mut matrix: Matrix, mut change: impl FnMut(usize, &mut [f32])) -> Result<Matrix> {
    (0..matrix.rows()).for_each(|row| change(row, matrix.row_mut(row)));
    Ok(matrix)
}

impl Operations for Kernels {
    type Matrix = Matrix;
    type Dense = Dense;
    type Norm = Norm;
    // Enough to pay for reading the weights, and few enough for the activations to stay in cache.
    const BATCHING: Batching = Batching { tokens: 384, per_core: true };

    fn load_dense(&self, layer: DenseWeights) -> Result<Dense> {
        let mut weights = Packed::empty(if layer.is_minor { self.with_f32() } else { *self });
        if layer.transposed {
            weights.fill_by_input(layer.weights)
        } else {
            weights.fill_by_output(layer.weights)
        }
        Ok(Dense { weights, bias: layer.bias })
    }

    fn load_norm(&self, _name: &str, scale: Vec<f32>, shift: Vec<f32>, epsilon: f32) -> Result<Norm> {
        Ok(Norm { scale, shift, epsilon })
    }

    fn matrix(&self, rows: usize, columns: usize, fill: impl FnMut(usize, &mut [f32])) -> Result<Matrix> {
        Ok(Matrix::from_rows(rows, columns, fill))
    }

    fn read(&self, matrix: &Matrix) -> Result<Array2<f32>> {
        let mut values = Array2::zeros((matrix.rows(), matrix.columns()));
        values
            .rows_mut()
            .into_iter()
            .enumerate()
            .for_each(|(row, mut values)| values.assign(&ndarray::aview1(matrix.row(row))));
        Ok(values)
    }

    fn pick_rows(&self, matrix: &Matrix, rows: &[Option<usize>]) -> Result<Matrix> {
        self.matrix(rows.len(), matrix.columns(), |row, values| match rows[row] {
            Some(source) => values.copy_from_slice(matrix.row(source)),
            None => values.fill(0.0),
        })
    }

    fn scale_and_add(&self, values: Matrix, factors: &Matrix, terms: Option<&Matrix>) -> Result<Matrix> {
        each_row(values, |row, values| {
            values.iter_mut().zip(factors.row(row)).for_each(|(value, factor)| *value *= factor);
            values
                .iter_mut()
                .zip(terms.map_or(&[][..], |terms| terms.row(row)))
                .for_each(|(value, term)| *value += term);
        })
    }

    fn dense(&self, layer: &Dense, input: &Matrix, then: Then<Matrix>) -> Result<Matrix> {
        let mut epilogue = Epilogue { bias: layer.bias.as_deref(), ..Epilogue::default() };
        match then {
            Then::Nothing => {}
            Then::Add(residual) => epilogue.residual = Some(residual.view()),
            Then::Apply(nonlinearity) => epilogue.nonlinearity = Some(nonlinearity),
        }
        Ok(layer.weights.product(input.view(), epilogue))
    }

    fn activate(&self, nonlinearity: Nonlinearity, input: &Matrix) -> Result<Matrix> {
        self.matrix(input.rows(), input.columns(), |row, values| {
            values.copy_from_slice(input.row(row));
            Kernels::activate(*self, nonlinearity, values);
        })
    }

    fn normalise(&self, norm: &Norm, input: &Matrix) -> Result<Matrix> {
        self.matrix(input.rows(), input.columns(), |row, output| {
            Kernels::normalise(*self, input.row(row), &norm.scale, &norm.shift, norm.epsilon, output)
        })
    }

    fn attend(&self, attention: &Attention<Matrix>, dropout: Option<ScaleWeights>) -> Result<Matrix> {
        Ok(attention.forward(*self, dropout))
    }

    fn activate_backward(&self, nonlinearity: Nonlinearity, input: &Matrix, gradient: Matrix) -> Result<Matrix> {
        each_row(gradient, |row, gradient| Kernels::activate_backward(*self, nonlinearity, input.row(row), gradient))
    }

    fn normalise_backward(&self, norm: &Norm, input: &Matrix, gradient: Matrix) -> Result<Matrix> {
        each_row(gradient, |row, gradient| {
            Kernels::normalise_backward(*self, input.row(row), &norm.scale, norm.epsilon, gradient)
        })
    }

    fn attend_backward(&self, attention: &Attention<Matrix>, gradient: &Matrix) -> Result<(Matrix, Matrix)> {
        Ok(attention.backward(*self, gradient))
    }
}
