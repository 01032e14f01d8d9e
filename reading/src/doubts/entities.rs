//! Whether shifted offsets or swapped types would repair a result on entities.

use azimuth_domain::Classes;
use azimuth_formats::Texts;
use azimuth_postprocessing::Span;
use foldhash::{HashMap, HashSet};
use statrs::function::factorial::ln_factorial;

use super::{
    Agreement, LEAST_IDENTICAL_ROWS, Suspicion,
    class_order::{best_order, cells, shell_word},
};
use crate::entities::{EntitySettings, Offsets};

/// What may have to be added to the start and the end of each predicted span, with what that would mean.
const SHIFTS: [((isize, isize), &str); 8] = [
    ((0, 1), "the predictions' ends are inclusive; pass --prediction-offsets inclusive"),
    (
        (0, -1),
        "the labels' ends are inclusive, or the predictions' one too far; for the first, pass --data-offsets inclusive",
    ),
    (
        (-1, -1),
        "the predictions count from 1, or their texts had a character before them; subtract 1 from both offsets",
    ),
    (
        (1, 1),
        "the labels count from 1, or their texts had a character before them; subtract 1 from both of their offsets",
    ),
    ((-1, 0), "the predictions count from 1 with the end inclusive; subtract 1 from each start"),
    ((1, 0), "the labels count from 1 with the end inclusive; subtract 1 from each of their starts"),
    ((-2, -2), "the predictions are for texts with two more characters at the start; subtract 2 from both offsets"),
    ((2, 2), "the labels are for texts with two more characters at the start; subtract 2 from both of their offsets"),
];
/// By how many rows and words the predicted spans may have to be moved, with what that would mean.
const MOVES: [((isize, isize), &str); 4] = [
    ((0, -1), "each tag belonged to the token before; remove the tag of a first token such as [CLS]"),
    ((0, 1), "each tag belonged to the token after; give the first token a tag too"),
    ((-1, 0), "each row's belonged to the row before; give both files an id, or remove a row that was counted twice"),
    ((1, 0), "each row's belonged to the row after; give both files an id, or look for a row that was left out"),
];
/// A shift must put at least this many spans in their places.
const LEAST_REPAIRED: usize = 4;

/// The doubt about predicted entities, if there is one. What the user has stated in `settings` is not doubted.
pub fn about_entities(
    texts: &Texts,
    gold: &[Option<Vec<Span>>],
    predicted: &[Vec<Span>],
    classes: &Classes,
    is_saved: bool,
    settings: &EntitySettings,
) -> Option<Suspicion> {
    let rows = || gold.iter().zip(predicted).filter_map(|(gold, own)| Some((gold.as_ref()?, own)));
    let by_extent: Vec<HashMap<(usize, usize), &Span>> =
        rows().map(|(gold, _)| gold.iter().map(|span| ((span.start, span.end), span)).collect()).collect();
    let placed = |(to_start, to_end): (isize, isize)| {
        let of_row = rows().zip(&by_extent).flat_map(move |((_, own), gold)| {
            own.iter().filter_map(move |span| {
                Some((
                    *gold.get(&(span.start.checked_add_signed(to_start)?, span.end.checked_add_signed(to_end)?))?,
                    span,
                ))
            })
        });
        of_row.collect::<Vec<(&Span, &Span)>>()
    };
    let (in_place, all) = (placed((0, 0)), rows().map(|(_, own)| own.len()).sum::<usize>());
    let confirmed = |text| Some(Suspicion { text, is_confirmed: true });

    let are_stated = [settings.data_offsets, settings.prediction_offsets].contains(&Some(Offsets::CodePoints));
    let moved = MOVES
        .iter()
        .filter(|_| in_place.len() * 3 < all && is_saved)
        .map(|(by, meaning)| (placed_when_moved(texts, gold, predicted, *by), meaning));
    let shifted = SHIFTS
        .iter()
        .filter(|_| !are_stated && in_place.len() * 3 < all)
        .map(|(shift, meaning)| (placed(*shift).len(), meaning));
    if let Some((count, meaning)) = shifted.chain(moved).rev().max_by_key(|(count, _)| *count)
        && count >= LEAST_REPAIRED + 3 * in_place.len()
        && count * 3 >= all
    {
        return confirmed(format!(
            "{} of its {all} entities have the offsets of a labelled one, but {count} would if {meaning}",
            in_place.len()
        ));
    }

    let types = classes.real().len();
    let pairs: Vec<(u32, u32)> =
        in_place.iter().filter_map(|(gold, own)| classes.find(&gold.kind).zip(classes.find(&own.kind))).collect();
    let order = best_order(&cells(pairs.iter().copied()), types);
    let now = Agreement::of(pairs.iter().copied(), types);
    let repaired = Agreement::of(pairs.iter().map(|&(gold, own)| (gold, order[own as usize])), types);
    // Types that are only named otherwise have a warning of their own.
    let shares_types = now.chance > 0.0;
    if settings.types.is_none() && shares_types && now.is_repaired_by(repaired, ln_factorial(types as u64)) {
        let moved = (0..)
            .zip(&order)
            .filter(|(from, to)| from != *to)
            .map(|(from, &to)| format!("{}={}", classes.name(from), classes.name(to)));
        return confirmed(format!(
            "{} of the {} entities that it places rightly have the right type, but {} would with its types in another order; check the order of numbered tags in --classes, or pass --entity-types {}",
            now.right,
            now.rows,
            repaired.right,
            shell_word(&moved.collect::<Vec<_>>().join(","))
        ));
    }

    let labelled: usize = rows().map(|(gold, _)| gold.len()).sum();
    (is_saved && now.right == all && all == labelled && all >= LEAST_IDENTICAL_ROWS).then(|| Suspicion {
        text: "every predicted entity equals a labelled one, so one column may be a copy of the other; check them with azimuth preview, and name them with --label-column and --prediction-column".into(),
        is_confirmed: false,
    })
}

/// How many predicted spans have a labelled one's place when moved by so many rows and words.
fn placed_when_moved(
    texts: &Texts,
    gold: &[Option<Vec<Span>>],
    predicted: &[Vec<Span>],
    (rows, words): (isize, isize),
) -> usize {
    let of_row = |(row, own): (usize, &Vec<Span>)| {
        let gold = gold.get(row.checked_add_signed(rows)?)?.as_ref()?;
        let blanks: Vec<bool> = texts.get(row).chars().map(char::is_whitespace).collect();
        let starts: Vec<usize> = (1..blanks.len()).filter(|&at| blanks[at - 1] && !blanks[at]).collect();
        let word_at = |at: usize| starts.partition_point(|&start| start <= at) as isize;
        let place = |span: &Span, by: isize| match words {
            0 => (span.start as isize, span.end as isize),
            _ => (word_at(span.start) + by, word_at(span.end.saturating_sub(1)) + by),
        };
        let places: HashSet<_> = gold.iter().map(|span| place(span, 0)).collect();
        Some(own.iter().filter(|span| places.contains(&place(span, words))).count())
    };
    predicted.iter().enumerate().filter_map(of_row).sum()
}
