//! Per-token tags to entities, by the rules of conlleval.

/// One token's tag in IO, IOB1, IOB2, IOBES, BMES or BILOU.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tag<'a> {
    /// The entity type; `None` outside any entity.
    pub kind: Option<&'a str>,
    /// The tag says that an entity starts here.
    pub begins: bool,
    /// The tag says that an entity ends here.
    pub ends: bool,
}

impl<'a> Tag<'a> {
    /// Reads a tag. One without a known prefix continues or starts an entity of that name.
    pub fn parse(tag: &'a str) -> Self {
        let (begins, ends, kind) = match tag.split_once(['-', '_']) {
            Some(("B", kind)) => (true, false, kind),
            Some(("I" | "M", kind)) => (false, false, kind),
            Some(("E" | "L", kind)) => (false, true, kind),
            Some(("S" | "U", kind)) => (true, true, kind),
            None if tag == "B" => (true, false, "entity"),
            None if tag == "I" => (false, false, "entity"),
            _ => (false, false, tag),
        };
        Self { kind: (tag != "O").then_some(kind), begins, ends }
    }
}

/// Consecutive tokens that form one entity.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TaggedRun<'a> {
    /// The tokens' indices.
    pub tokens: std::ops::Range<usize>,
    /// The entity type.
    pub kind: &'a str,
}

/// Groups tags into entities. An `I-` tag that continues nothing starts an entity.
pub fn decode_tags<'a>(tags: impl IntoIterator<Item = &'a str>) -> Vec<TaggedRun<'a>> {
    let mut runs: Vec<TaggedRun> = Vec::new();
    let mut open = false;
    for (index, tag) in tags.into_iter().map(Tag::parse).enumerate() {
        match (tag.kind, runs.last_mut()) {
            (None, _) => {}
            (Some(kind), Some(run)) if open && !tag.begins && run.kind == kind => run.tokens.end = index + 1,
            (Some(kind), _) => runs.push(TaggedRun { tokens: index..index + 1, kind }),
        }
        open = tag.kind.is_some() && !tag.ends;
    }
    runs
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;

    #[test]
    fn tags_decode_as_conlleval_reads_them() {
        let cases = [
            ("B-PER I-PER O B-LOC", "PER 0..2, LOC 3..4"),
            ("I-PER I-PER I-LOC", "PER 0..2, LOC 2..3"),
            ("I-PER B-PER I-PER", "PER 0..1, PER 1..3"),
            ("B-PER O I-PER", "PER 0..1, PER 2..3"),
            ("B-creative-work I-creative-work", "creative-work 0..2"),
            ("S-ORG I-ORG E-ORG I-ORG", "ORG 0..1, ORG 1..3, ORG 3..4"),
            ("PER PER O work-of-art", "PER 0..2, work-of-art 3..4"),
            ("B_LOC I_LOC B_LOC WORK_OF_ART", "LOC 0..2, LOC 2..3, WORK_OF_ART 3..4"),
            ("O O", ""),
        ];
        for (tags, expected) in cases {
            let runs: Vec<_> =
                decode_tags(tags.split(' ')).iter().map(|r| format!("{} {:?}", r.kind, r.tokens)).collect();
            assert_eq!(runs.join(", "), expected, "{tags}");
        }
    }

    #[test]
    fn every_unambiguous_scheme_gives_back_the_entities() {
        let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(3);
        for [single, first, middle, last] in [["B", "B", "I", "I"], ["S", "B", "I", "E"], ["U", "B", "I", "L"]] {
            for _ in 0..200 {
                let (mut tags, mut expected) = (Vec::new(), Vec::new());
                for _ in 0..5 {
                    tags.extend(vec!["O".to_owned(); rng.random_range(0..2)]);
                    let (kind, length) = (["A", "x-y"][rng.random_range(0..2)], rng.random_range(1..4));
                    expected.push(TaggedRun { tokens: tags.len()..tags.len() + length, kind });
                    let prefixes = [vec![single], vec![first, last], vec![first, middle, last]];
                    tags.extend(prefixes[length - 1].iter().map(|prefix| format!("{prefix}-{kind}")));
                }
                assert_eq!(decode_tags(tags.iter().map(String::as_str)), expected);
            }
        }
    }
}
