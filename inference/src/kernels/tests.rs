//! Each kernel against a plain f64 version, over awkward sizes, on every instruction set that this CPU has.

use half::bf16;
use ndarray::{Array2, s};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use statrs::function::erf::erfc;

use super::*;

const NONLINEARITIES: [Nonlinearity; 4] =
    [Nonlinearity::Gelu, Nonlinearity::GeluTanh, Nonlinearity::Relu, Nonlinearity::Tanh];

fn random(rng: &mut ChaCha8Rng, rows: usize, columns: usize) -> Matrix {
    Matrix::from_rows(rows, columns, |_, row| row.fill_with(|| rng.random_range(-1.0..1.0)))
}

fn plain(matrix: &Matrix) -> Array2<f64> {
    Array2::from_shape_fn((matrix.rows(), matrix.columns()), |(row, column)| matrix.row(row)[column].into())
}

#[track_caller]
fn assert_close<'a>(
    found: impl IntoIterator<Item = f64>,
    expected: impl IntoIterator<Item = &'a f64>,
    tolerance: f64,
    case: &str,
) {
    let (found, expected): (Vec<_>, Vec<_>) = (found.into_iter().collect(), expected.into_iter().collect());
    assert_eq!(found.len(), expected.len(), "{case}");
    for (index, (found, expected)) in found.into_iter().zip(expected).enumerate() {
        assert!(
            (found - expected).abs() <= tolerance * (1.0 + expected.abs()),
            "{case}, value {index}: {found} against {expected}"
        );
    }
}

fn widened(values: &[f32]) -> Vec<f64> {
    values.iter().map(|&value| value.into()).collect()
}

fn activated(nonlinearity: Nonlinearity, x: f64) -> f64 {
    match nonlinearity {
        Nonlinearity::Gelu => 0.5 * x * erfc(-x / 2f64.sqrt()),
        Nonlinearity::GeluTanh => {
            0.5 * x * (1.0 + ((2.0 / std::f64::consts::PI).sqrt() * (x + 0.044715 * x.powi(3))).tanh())
        }
        Nonlinearity::Relu => x.max(0.0),
        Nonlinearity::Tanh => x.tanh(),
    }
}

/// The gradient of `weights · function(x)`, by central differences.
fn numeric_gradient(x: &[f64], weights: &[f64], function: impl Fn(&[f64]) -> Vec<f64>) -> Vec<f64> {
    let at = |index: usize, change: f64| {
        let mut moved = x.to_vec();
        moved[index] += change;
        function(&moved).iter().zip(weights).map(|(value, weight)| value * weight).sum::<f64>()
    };
    (0..x.len()).map(|index| (at(index, 1e-4) - at(index, -1e-4)) / 2e-4).collect()
}

#[test]
fn products_match_at_both_precisions_and_in_both_layouts() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for kernels in Kernels::available().into_iter().flat_map(|kernels| [kernels, kernels.with_bf16()]) {
        for (case, (rows, inputs, outputs)) in
            [(1, 1, 1), (5, 3, 17), (6, 64, 64), (7, 33, 2), (13, 769, 65), (25, 1539, 130), (2, 96, 1100)]
                .into_iter()
                .enumerate()
        {
            let [left, weights, residual, bias] = [(rows, inputs), (outputs, inputs), (rows, outputs), (1, outputs)]
                .map(|(rows, columns)| random(&mut rng, rows, columns));
            let round = |matrix: &Matrix| {
                plain(matrix).mapv(|value| if kernels.is_bf16() { bf16::from_f32(value as f32).into() } else { value })
            };
            let sums = round(&left).dot(&round(&weights).t());
            let mut right = Packed::empty(kernels);

            right.fill_by_output(weights.view());
            let nonlinearity = NONLINEARITIES[case % 4];
            let epilogue =
                Epilogue { bias: Some(bias.row(0)), residual: Some(residual.view()), nonlinearity: Some(nonlinearity) };
            let expected = (&sums + plain(&residual) + plain(&bias)).mapv(|sum| activated(nonlinearity, sum));
            assert_close(
                plain(&right.product(left.view(), epilogue)),
                &expected,
                1e-4,
                &format!("{kernels} {rows}x{inputs}x{outputs}"),
            );

            right.fill_by_input(
                Matrix::from_rows(inputs, outputs, |input, row| {
                    (0..).zip(row).for_each(|(output, value)| *value = weights.row(output)[input])
                })
                .view(),
            );
            let mut framed = Matrix::from_rows(rows + 2, outputs + 5, |_, row| row.fill(7.0));
            right.product_into(left.view(), Epilogue::default(), &mut framed, (1, 3));
            let mut expected = Array2::from_elem((rows + 2, outputs + 5), 7.0);
            expected.slice_mut(s![1..=rows, 3..outputs + 3]).assign(&sums);
            assert_close(plain(&framed), &expected, 1e-4, &format!("{kernels} {rows}x{inputs}x{outputs}, by input"));
        }
    }
}

#[test]
fn a_rows_product_is_the_same_bits_in_any_batch() {
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    let (left, weights) = (random(&mut rng, 20, 900), random(&mut rng, 70, 900));
    for kernels in Kernels::available() {
        let mut right = Packed::empty(kernels);
        right.fill_by_output(weights.view());
        let epilogue = Epilogue { nonlinearity: Some(Nonlinearity::Gelu), ..Epilogue::default() };
        let together = right.product(left.view(), epilogue);
        for row in 0..20 {
            assert_eq!(right.product(left.part(row..row + 1, 0..900), epilogue).row(0), together.row(row), "{kernels}");
        }
    }
}

#[test]
fn nonlinearities_and_their_slopes_match() {
    let x: Vec<f32> = (-1500..1500).map(|step| step as f32 / 100.0 + 0.005).chain([-1e4, -90.0, 90.0, 1e4]).collect();
    for (kernels, nonlinearity) in
        Kernels::available().into_iter().flat_map(|kernels| NONLINEARITIES.map(|each| (kernels, each)))
    {
        let (mut values, mut slopes, case) = (x.clone(), vec![1.0; x.len()], format!("{kernels} {nonlinearity:?}"));
        kernels.activate(nonlinearity, &mut values);
        kernels.activate_backward(nonlinearity, &x, &mut slopes);
        let function = |x: &[f64]| x.iter().map(|&x| activated(nonlinearity, x)).collect::<Vec<_>>();
        assert_close(widened(&values), &function(&widened(&x)), 1e-6, &case);
        assert_close(
            widened(&slopes),
            &x.iter().flat_map(|&x| numeric_gradient(&[x.into()], &[1.0], function)).collect::<Vec<_>>(),
            5e-6,
            &case,
        );

        let mut broken = [f32::NAN];
        kernels.activate(nonlinearity, &mut broken);
        assert!(broken[0].is_nan(), "{case} hides a NaN");
    }
}

#[test]
fn normalisation_and_its_gradient_match() {
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    for (kernels, size) in
        Kernels::available().into_iter().flat_map(|kernels| [3, 15, 16, 17, 100].map(|size| (kernels, size)))
    {
        let rows = random(&mut rng, 4, size);
        let [x, scale, shift, upstream] = [0, 1, 2, 3].map(|row| rows.row(row));
        let function = |x: &[f64]| {
            let mean = x.iter().sum::<f64>() / size as f64;
            let deviation = (x.iter().map(|x| (x - mean).powi(2)).sum::<f64>() / size as f64 + 1e-5).sqrt();
            (0..size).map(|i| (x[i] - mean) / deviation * f64::from(scale[i]) + f64::from(shift[i])).collect::<Vec<_>>()
        };
        let (mut output, mut gradient) = (vec![0.0; size], upstream.to_vec());
        kernels.normalise(x, scale, shift, 1e-5, &mut output);
        kernels.normalise_backward(x, scale, 1e-5, &mut gradient);
        assert_close(widened(&output), &function(&widened(x)), 1e-5, &format!("{kernels} {size}"));
        assert_close(
            widened(&gradient),
            &numeric_gradient(&widened(x), &widened(upstream), function),
            1e-4,
            &format!("{kernels} {size}"),
        );
    }
}

fn plain_attention(
    queries: &Array2<f64>,
    keys_and_values: &Array2<f64>,
    segments: &[Segment],
    heads: usize,
) -> Vec<f64> {
    let (hidden, size) = (queries.ncols(), queries.ncols() / heads);
    let mut mixed = Array2::zeros(queries.dim());
    for (segment, first) in
        segments.iter().flat_map(|segment| (0..hidden).step_by(size).map(move |first| (segment, first)))
    {
        let part = |first: usize| keys_and_values.slice(s![segment.keys.clone(), first..first + size]);
        let mut weights = queries
            .slice(s![segment.queries.clone(), first..first + size])
            .dot(&part(first).t())
            .mapv(|score| (score / (size as f64).sqrt()).exp());
        for mut row in weights.rows_mut() {
            row /= row.sum();
        }
        mixed.slice_mut(s![segment.queries.clone(), first..first + size]).assign(&weights.dot(&part(hidden + first)));
    }
    mixed.into_iter().collect()
}

#[test]
fn attention_and_its_gradients_match() {
    let mut rng = ChaCha8Rng::seed_from_u64(4);
    // The second sequence has only its first token as a query, and the third is longer than a block of queries.
    let segments = [(0..1, 0..1), (1..2, 1..8), (2..53, 8..59)].map(|(queries, keys)| Segment { queries, keys });
    let (queries, keys_and_values, upstream) =
        (random(&mut rng, 53, 6), random(&mut rng, 59, 12), random(&mut rng, 53, 6));
    let (q, kv, weights) = (plain(&queries), plain(&keys_and_values), Vec::from_iter(plain(&upstream)));
    let like = |values: &[f64], shape| Array2::from_shape_vec(shape, values.to_vec()).unwrap();
    let of_queries = numeric_gradient(q.as_slice().unwrap(), &weights, |moved| {
        plain_attention(&like(moved, q.dim()), &kv, &segments, 2)
    });
    let of_keys = numeric_gradient(kv.as_slice().unwrap(), &weights, |moved| {
        plain_attention(&q, &like(moved, kv.dim()), &segments, 2)
    });

    let attention = Attention { queries: &queries, keys_and_values: &keys_and_values, segments: &segments, heads: 2 };
    for kernels in Kernels::available() {
        assert_close(
            plain(&attention.forward(kernels, None)),
            &plain_attention(&q, &kv, &segments, 2),
            1e-5,
            &kernels.to_string(),
        );
        let gradients = attention.backward(kernels, &upstream);
        assert_close(plain(&gradients.0), &of_queries, 1e-5, &format!("{kernels}, queries"));
        assert_close(plain(&gradients.1), &of_keys, 1e-5, &format!("{kernels}, keys and values"));
    }
}
