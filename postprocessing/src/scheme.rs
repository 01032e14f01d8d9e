//! Which scheme some tags follow, and which of their entities keep to it.

use crate::{Tag, TaggedRun, decode_tags};

/// A way of marking entities with a tag for each token.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheme {
    /// Only `I-`, or no prefix at all.
    Io,
    /// `B-` only between two entities of one type.
    Iob1,
    /// `B-` starts every entity.
    Iob2,
    /// `E-` ends entities, and nothing starts them.
    Ioe,
    /// `B-` starts, `E-` ends, and `S-` is a single token.
    Iobes,
    /// The same with `L-` and `U-`.
    Bilou,
}

impl Scheme {
    /// The scheme that most entities follow, since a model's tags break it here and there. `None` without entities.
    pub fn detect<S: AsRef<str>>(sentences: &[impl AsRef<[S]>]) -> Option<Self> {
        let (mut all, mut begun, mut begun_freely, mut ended, mut as_bilou) = (0, 0, 0, 0, 0);
        for tags in sentences.iter().map(AsRef::as_ref) {
            let tag = |index: usize| Tag::parse(tags[index].as_ref());
            for TaggedRun { tokens, kind } in decode_tags(tags.iter().map(S::as_ref)) {
                let (begins, ends) = (tag(tokens.start).begins, tag(tokens.end - 1).ends);
                let follows_its_type = tokens.start > 0 && tag(tokens.start - 1).kind == Some(kind);
                all += 1;
                begun += usize::from(begins);
                begun_freely += usize::from(begins && !follows_its_type);
                ended += usize::from(ends);
                as_bilou += usize::from(ends && tags[tokens.end - 1].as_ref().starts_with(['L', 'U']));
            }
        }
        (all > 0).then_some(match begun {
            0 if ended == 0 => Self::Io,
            0 => Self::Ioe,
            _ if ended * 2 >= all && as_bilou * 2 > ended => Self::Bilou,
            _ if ended * 2 >= all => Self::Iobes,
            _ if begun_freely * 10 < all - begun => Self::Iob1,
            _ => Self::Iob2,
        })
    }

    /// Its usual name.
    pub fn name(self) -> &'static str {
        match self {
            Self::Io => "IO",
            Self::Iob1 => "IOB1",
            Self::Iob2 => "IOB2",
            Self::Ioe => "IOE",
            Self::Iobes => "IOBES",
            Self::Bilou => "BILOU",
        }
    }

    /// Whether every entity must start with a tag of its own.
    pub fn marks_starts(self) -> bool {
        matches!(self, Self::Iob2 | Self::Iobes | Self::Bilou)
    }

    /// Whether an entity starts and ends as the scheme demands. Strict decoding keeps only those that do.
    pub fn allows<S: AsRef<str>>(self, tags: &[S], run: &TaggedRun) -> bool {
        let tag = |index: usize| Tag::parse(tags[index].as_ref());
        (!self.marks_starts() || tag(run.tokens.start).begins)
            && (!matches!(self, Self::Iobes | Self::Bilou) || tag(run.tokens.end - 1).ends)
    }
}
