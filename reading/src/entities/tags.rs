//! Entities as a tag for each token.

use std::borrow::Cow;

use azimuth_domain::{Error, Result, classes::as_integer, list_names};
use azimuth_formats::{Cell, Column};
use azimuth_postprocessing::{Scheme, Span, decode_tags};
use indexmap::IndexMap;

use super::{EntityColumn, Found, Side, Spelling, spelling::is_padding, token_offsets::locate_tokens};
use crate::values::{strings_in, tags_in};

/// A start and an end, in code points.
type Extent = (usize, usize);

/// What is known about a column of tags from outside it.
#[derive(Clone, Copy, Default)]
pub struct TagContext<'a> {
    /// What numbered tags stand for.
    pub names: Option<&'a [String]>,
    /// For predictions, the data's gold tags, whose padding is not scored. Each column comes with its table's row for
    /// each row of the split.
    pub gold: Option<(&'a Column, &'a [usize])>,
    /// For predictions, the data's tokens, which stand in for any that the file spells otherwise.
    pub data_tokens: Option<(&'a Column, &'a [usize])>,
    /// A probability for each token, in the same table as the tags.
    pub confidences: Option<&'a Column>,
}

/// One row's tags in the usual spelling, without those of tokens that are not scored.
#[derive(Default)]
struct Sentence {
    tags: Vec<String>,
    /// The code points of each tag's token, together with the pieces that follow it.
    extents: Vec<Extent>,
    confidences: Vec<Option<f32>>,
}

impl EntityColumn<'_> {
    /// Reads the column as tags.
    pub(crate) fn tags(&self, context: TagContext) -> Result<Found> {
        let names = self.column.class_names.as_deref().or(context.names).unwrap_or_default();
        let mut written: Vec<Vec<String>> = self.rows.iter().map(|&row| tags_in(self.column.cell(row))).collect();
        // Where other sentences have O for the outside, one with nothing but these marks has not been labelled.
        if self.options.side == Side::Data && written.iter().flatten().any(|tag| tag == "O") {
            let is_unmarked = |tags: &&mut Vec<String>| tags.iter().all(|tag| ["", "_", "-"].contains(&tag.trim()));
            written.iter_mut().filter(is_unmarked).for_each(Vec::clear);
        }
        // Among named tags, a zero is a mistyped O.
        let are_numbered =
            written.iter().flatten().all(|tag| tag_number(tag).is_some() || is_padding(tag) || tag == "O");
        let named = |(index, tags): (usize, Vec<String>)| self.named_tags(index, tags, are_numbered.then_some(names));
        let written: Vec<Vec<String>> = written.into_iter().enumerate().map(named).collect::<Result<_>>()?;
        if are_numbered && self.column.class_names.is_none() {
            self.check_tag_order(&written, names)?;
        }
        let spelling = Spelling::of(written.iter().flatten().map(String::as_str));

        let mut found = Found::default();
        let mut respelled = Vec::new();
        let mut sentences = Vec::new();
        for (index, tags) in written.iter().enumerate() {
            let is_unlabelled = self.options.side == Side::Data
                && tags.iter().all(|tag| is_padding(tag))
                && !self.texts.get(index).trim().is_empty();
            sentences.push(if is_unlabelled {
                None
            } else {
                Some(self.sentence(index, tags, &spelling, context, &mut respelled)?)
            });
        }
        if let Some(&first) = respelled.first() {
            found.warnings.push(format!(
                "{}: {} sentence(s), this one first, spell a token otherwise than the data; tags were matched by position",
                self.place(first),
                respelled.len()
            ));
        }
        self.report_spelling(&written, &spelling, &mut found);

        let all_tags: Vec<&[String]> = sentences.iter().flatten().map(|sentence| &sentence.tags[..]).collect();
        let scheme = Scheme::detect(&all_tags);
        let mut broken = Vec::new();
        for (sentence, &row) in sentences.iter().zip(self.rows) {
            found.spans.push(sentence.as_ref().map(|Sentence { tags, extents, confidences }| {
                let mut spans = Vec::new();
                for run in decode_tags(tags.iter().map(String::as_str)) {
                    let is_sound = scheme.is_none_or(|scheme| scheme.allows(tags, &run));
                    broken.extend((!is_sound).then_some(row));
                    if is_sound || !self.options.strict {
                        let sum: Option<f32> = confidences[run.tokens.clone()].iter().copied().sum();
                        let (start, end) = (extents[run.tokens.start].0, extents[run.tokens.end - 1].1);
                        spans.push(Span {
                            start,
                            end,
                            kind: run.kind.to_owned(),
                            score: sum.map(|sum| sum / run.tokens.len() as f32),
                        });
                    }
                }
                spans
            }));
        }
        if let Some(scheme) = scheme {
            self.state_scheme(scheme, &broken, &mut found);
        }
        Ok(found)
    }

    /// Most tokens lie outside any entity, which shows when the names of numbered tags are in another order.
    fn check_tag_order(&self, written: &[Vec<String>], names: &[String]) -> Result<()> {
        let all = || written.iter().flatten().filter(|tag| !is_padding(tag));
        let count = |name: &str| all().filter(|tag| *tag == name).count();
        let (tags, outside) = (all().count(), count("O"));
        let is_everywhere = |name: &&String| *name != "O" && count(name) * 3 > tags * 2 && outside * 5 < tags;
        let suspect =
            names.iter().take(200).filter(|_| tags >= 50 && names.iter().any(|name| name == "O")).find(is_everywhere);
        suspect.map_or(Ok(()), |name| {
            let cause = format!("{} of the {tags} numbered tags would be {name}, and only {outside} O", count(name));
            Err(Error::new(
                &self.table.source,
                cause,
                "list the tags in the order of their numbers with --classes, or write them as names",
            ))
        })
    }

    /// With `names`, the tags are numbers.
    fn named_tags(&self, index: usize, tags: Vec<String>, names: Option<&[String]>) -> Result<Vec<String>> {
        let fail = |cause: String, fix: &str| Error::new(self.place(index), cause, fix);
        let named = |tag: String| match (tag_number(&tag), names) {
            _ if tag.trim().is_empty() => Err(fail("a tag is empty".into(), "write O for a token outside any entity")),
            (Some(number), Some(names)) if !is_padding(&tag) => {
                let name = usize::try_from(number).ok().and_then(|index| names.get(index));
                let fix = "list the tags in order with --classes, or write them as names";
                name.cloned().ok_or_else(|| fail(format!("the tag {number} is a number with no name"), fix))
            }
            _ => Ok(tag),
        };
        tags.into_iter().map(named).collect()
    }

    fn sentence(
        &self,
        index: usize,
        tags: &[String],
        spelling: &Spelling,
        context: TagContext,
        respelled: &mut Vec<usize>,
    ) -> Result<Sentence> {
        let (tokens, places) = self.placed_tokens(index, tags.len(), context, respelled)?;
        // The data says which tokens are scored. A model's tag for any other does not count.
        let gold = context
            .gold
            .map(|(column, rows)| strings_in(column.cell(rows[index])))
            .filter(|gold| gold.len() == tokens.len());
        let is_scored: Vec<bool> = match (gold, self.options.side) {
            (Some(gold), _) => gold.iter().map(|tag| spelling.read(tag).is_some()).collect(),
            (None, Side::Data) if tags.len() == tokens.len() => {
                tags.iter().map(|tag| spelling.read(tag).is_some()).collect()
            }
            (None, _) => vec![true; tokens.len()],
        };
        let scored = is_scored.iter().filter(|&&is_scored| is_scored).count();
        // A model's tags may be padded to the length of its batch, or be only those of the scored tokens.
        let is_padded = tags.len() > tokens.len() && tags[tokens.len()..].iter().all(|tag| is_padding(tag));
        if tags.len() != tokens.len() && tags.len() != scored && !is_padded {
            let cause = format!("{} tags for {} tokens", tags.len(), tokens.len());
            return Err(Error::new(self.place(index), cause, "give exactly one tag per token"));
        }

        let confidences =
            context.confidences.map(|column| strings_in(column.cell(self.rows[index]))).unwrap_or_default();
        let mut sentence = Sentence::default();
        for (token, place) in places.into_iter().enumerate() {
            if is_scored[token] {
                let own = if tags.len() == scored { sentence.tags.len() } else { token };
                let mut tag = spelling.read(&tags[own]).unwrap_or(Cow::from("O")).into_owned();
                // Some scripts copy a word's tag to each of its pieces, and those start no entity.
                let is_piece = tokens[token].len() > 2 && tokens[token].starts_with("##");
                if is_piece
                    && tag.starts_with("B-")
                    && sentence.tags.last().is_some_and(|last| last.get(1..) == tag.get(1..))
                {
                    tag.replace_range(..1, "I");
                }
                sentence.tags.push(tag);
                sentence
                    .confidences
                    .push(confidences.get(own).and_then(|text| Cell::Text(text).number()).map(|number| number as f32));
                sentence.extents.push(place);
            } else if let Some(last) = sentence.extents.last_mut().filter(|_| !is_padding(&tokens[token])) {
                last.1 = place.1;
            }
        }
        Ok(sentence)
    }

    /// A row's tokens, and the code points of each in its text.
    fn placed_tokens(
        &self,
        index: usize,
        tags: usize,
        context: TagContext,
        respelled: &mut Vec<usize>,
    ) -> Result<(Vec<String>, Vec<Extent>)> {
        let text = self.texts.get(index);
        let mut tokens = self.tokens_of(index);
        // Chinese is tagged by the character.
        let characters = || text.chars().filter(|c| !c.is_whitespace());
        if self.tokens.is_none() && tokens.len() != tags && characters().count() == tags {
            tokens = characters().map(String::from).collect();
        }
        if let Some(places) = locate_tokens(text, &tokens) {
            return Ok((tokens, places));
        }
        let theirs = match context.data_tokens {
            Some((column, rows)) => strings_in(column.cell(rows[index])),
            None => text.split_whitespace().map(str::to_owned).collect(),
        };
        let same = tokens.iter().zip(&theirs).filter(|(a, b)| a.to_lowercase() == b.to_lowercase()).count();
        let is_same_sentence =
            self.options.side == Side::Predictions && theirs.len() == tokens.len() && same * 2 >= tokens.len();
        match locate_tokens(text, &theirs).filter(|_| is_same_sentence) {
            Some(places) => {
                respelled.push(index);
                Ok((theirs, places))
            }
            None => {
                let (tokens, text) = (list_names([tokens.join(" ")]), list_names([text]));
                let cause = format!("the tokens {tokens} do not spell the row's text {text}");
                Err(Error::new(self.place(index), cause, "use the same sentences, in the same order"))
            }
        }
    }

    /// Says which tags were passed over, and which fit no scheme.
    fn report_spelling(&self, written: &[Vec<String>], spelling: &Spelling, found: &mut Found) {
        let (mut padding, mut strays) = (IndexMap::<&str, usize>::new(), IndexMap::<&str, usize>::new());
        for tag in written.iter().flatten() {
            if spelling.read(tag).is_none() {
                *padding.entry(tag).or_default() += 1;
            } else if !spelling.fits(tag) {
                *strays.entry(tag).or_default() += 1;
            }
        }
        if !padding.is_empty() {
            let fate = if self.options.side == Side::Data { "are not scored" } else { "count as O" };
            let (count, marks) = (padding.values().sum::<usize>(), list_names(padding.keys()));
            found.notes.push(format!("{}: {count} token(s) with the mark {marks} {fate}", self.table.source));
        }
        if let Some(first) = written.iter().position(|tags| tags.iter().any(|tag| strays.contains_key(tag.as_str()))) {
            found.warnings.push(format!(
                "{}: {} tag(s), here first, fit no scheme and were read as types of their own: {}; correct them, or write O outside any entity",
                self.place(first),
                strays.values().sum::<usize>(),
                list_names(strays.keys())
            ));
        }
        if spelling.tags_every_token() && written.iter().flatten().nth(10).is_some() {
            found.warnings.push(format!(
                "{}: no tag is O or starts with B- or I-, so every token was read as part of an entity; if these are not entity tags, name those with --label-column",
                self.table.source
            ));
        }
    }

    /// `broken` has the row of each entity that breaks the scheme.
    fn state_scheme(&self, scheme: Scheme, broken: &[usize], found: &mut Found) {
        let whose = if self.options.side == Side::Data { "tags" } else { "predicted tags" };
        let stated = format!("{}: the {whose} are {}", self.table.source, scheme.name());
        let breaks =
            |row: &usize| format!("{stated}; {} entity(ies) break that scheme, the first in row {row},", broken.len());
        match (broken.first(), self.options.strict) {
            (Some(row), true) => found.warnings.push(format!("{} and strict decoding left them out", breaks(row))),
            (Some(row), false) => found
                .notes
                .push(format!("{} and count as in conlleval (--tag-decoding strict leaves them out)", breaks(row))),
            (None, true) if !scheme.marks_starts() => {
                found.notes.push(format!("{stated}, where an entity may start with I-, so strict decoding keeps all"))
            }
            (None, _) => found.notes.push(stated.clone()),
        }
    }
}

/// The number in a tag such as `3` or `LABEL_3`.
fn tag_number(tag: &str) -> Option<i64> {
    as_integer(tag.trim().strip_prefix("LABEL_").unwrap_or(tag.trim()))
}
