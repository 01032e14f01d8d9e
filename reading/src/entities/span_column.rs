//! A column of spans: what its offsets count, and what is odd about them.

use azimuth_domain::{Error, Result, list_names};
use azimuth_formats::Cell;
use azimuth_postprocessing::Span;

use super::{
    EntityColumn, EntityOptions, Found, Offsets, SHAPE, Side,
    offsets::{Mention, Ruler, count_words, likelier},
    pieces,
    spans::{parse_mentions, to_spans},
};

impl EntityColumn<'_> {
    /// Reads the column as lists of spans. `tag_names` says what types such as `LABEL_3` stand for.
    pub fn spans(&self, tag_names: &[String]) -> Result<Found> {
        let mut found = Found::default();
        let is_missing = |index: usize| self.column.cell(self.rows[index]).is_blank();
        // Where some rows say [] for "no entities", a row that says nothing has not been labelled.
        let is_empty_list = |cell: Cell| cell.nested().is_some_and(|list| list.as_array().is_some_and(Vec::is_empty));
        let allows_missing =
            self.options.side == Side::Data && (self.options.is_partial || self.column.cells().any(is_empty_list));
        let mut rows = Vec::new();
        for (index, text) in self.texts.iter().enumerate() {
            rows.push((text, if allows_missing && is_missing(index) { Vec::new() } else { self.mentions(index)? }));
        }
        rows.iter_mut().for_each(|(_, mentions)| name_types(mentions, tag_names));
        let side = self.options.side;
        let offsets = self.settle_offsets(&mut rows, &mut found)?;
        let better = likelier(&rows, offsets);
        // To state the default is to say that it is right.
        let doubt = better.filter(|_| self.options.offsets != Some(Offsets::CodePoints));

        let (mut misquoted, mut position, mut trimmed) = (Vec::new(), 0, 0);
        for (index, (text, mentions)) in rows.iter().enumerate() {
            let ruler = Ruler::new(text, offsets);
            let mut spans = to_spans(mentions, &ruler).map_err(|cause| {
                Error::new(self.place(index), cause, better.map_or(SHAPE.into(), |(other, _)| other.advice(side)))
            })?;
            for span in &mut spans {
                let range = ruler.trimmed((span.start, span.end));
                trimmed += usize::from(range != (span.start, span.end));
                (span.start, span.end) = range;
            }
            found.spans.push(Some(spans).filter(|_| !is_missing(index)));
            for mention in mentions {
                let covered = ruler.locate(mention).map(|range| ruler.slice(range)).unwrap_or_default();
                let describe = || {
                    let Mention { start, end, kind, .. } = mention;
                    format!("{}: the {kind} span {start}..{end} covers {}", self.place(index), list_names([&covered]))
                };
                if let Some((other, _)) = doubt.filter(|&(_, first)| first == position) {
                    found.warnings.push(format!("{}, and {}", describe(), other.advice(side)));
                }
                if let Some(surface) = mention.surface.as_ref().filter(|surface| surface.trim() != covered.trim()) {
                    misquoted.push(format!("{}, but the file says {}", describe(), list_names([surface])));
                }
                position += 1;
            }
        }
        if let Some(first) = misquoted.first().filter(|_| doubt.is_none()) {
            found.warnings.push(format!(
                "{first}; {} span(s) differ so, and their offsets were used; check that the text is unchanged since it was labelled",
                misquoted.len()
            ));
        }
        let source = &self.table.source;
        if trimmed > 0 {
            found.notes.push(format!("{source}: white space was trimmed from the edge of {trimmed} span(s)"));
        }
        let repeats = |spans: &Vec<Span>| spans.windows(2).filter(|pair| pair[0] == pair[1]).count();
        let repeated: usize = found.spans.iter().flatten().map(repeats).sum();
        if repeated >= 3 && repeated * 10 >= position {
            found.warnings.push(format!("{source}: {repeated} span(s) repeat another in their row, and each counts; remove the copies if that is not meant"));
        }
        if pieces::are_tagged(found.spans.iter().flatten().flatten()) {
            for (spans, text) in found.spans.iter_mut().zip(self.texts.iter()) {
                *spans = spans.as_ref().map(|tokens| pieces::group(tokens, text));
            }
            found.notes.push(format!("{source}: the spans are tokens with tags, and were grouped into entities"));
        }
        Ok(found)
    }

    /// What the offsets count. Those that count tokens are turned into code points.
    fn settle_offsets(&self, rows: &mut [(&str, Vec<Mention>)], found: &mut Found) -> Result<Offsets> {
        let EntityOptions { offsets: stated, presumed_offsets, .. } = self.options;
        let flag = if self.options.side == Side::Data { "--data-offsets" } else { "--prediction-offsets" };
        let has_wide_characters = || rows.iter().any(|(text, _)| text.chars().any(|c| c.len_utf16() > 1));
        let presumed = presumed_offsets.filter(|&presumed| has_wide_characters() && likelier(rows, presumed).is_none());
        if stated.is_none() && self.tokens.is_none() && count_words(rows) {
            let fix = format!(
                "pass {flag} tokens or {flag} tokens_inclusive if the texts have spaces between all tokens; {flag} code_points reads them as they are"
            );
            return Err(Error::new(
                &self.table.source,
                "most spans cut a word, and none ends past its text's number of tokens, so the offsets seem to count tokens",
                fix,
            ));
        }
        let offsets = stated.or_else(|| self.counts_tokens(rows)).or(presumed).unwrap_or_default();
        if stated.is_none() && offsets != Offsets::CodePoints {
            found.notes.push(format!(
                "{}: the offsets count {}; {flag} says otherwise",
                self.table.source,
                offsets.describe()
            ));
        }
        if !matches!(offsets, Offsets::Tokens | Offsets::TokensInclusive) {
            return Ok(offsets);
        }
        self.count_code_points(rows, offsets).map(|()| Offsets::CodePoints)
    }

    fn mentions(&self, index: usize) -> Result<Vec<Mention>> {
        let fail = |cause: String, fix: &str| Error::new(self.place(index), cause, fix);
        let cell = self.column.cell(self.rows[index]);
        if cell.is_blank() {
            return Err(fail("the entities are missing".into(), "write [] for a text that has none"));
        }
        let entities = cell.nested().ok_or_else(|| fail("this is not a list of entities".into(), SHAPE))?;
        parse_mentions(&entities, self.texts.get(index)).map_err(|cause| fail(cause, SHAPE))
    }
}

/// A checkpoint that was saved without the names of its tags calls them `LABEL_0`, `LABEL_1` and so on.
fn name_types(mentions: &mut Vec<Mention>, tag_names: &[String]) {
    mentions.retain_mut(|mention| {
        let number = mention.kind.strip_prefix("LABEL_").and_then(|number| number.parse::<usize>().ok());
        let Some(name) = number.and_then(|number| tag_names.get(number)) else { return true };
        mention.kind.clone_from(name);
        name != "O"
    });
}
