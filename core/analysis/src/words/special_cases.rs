//! Pieces that the general rules would split wrongly: contractions, abbreviations and faces.

use std::sync::LazyLock;

use azimuth_project::config::Language;
use foldhash::HashMap;

/// Stems, and the endings that each takes with or without its apostrophes. A `+` joins two endings.
const CONTRACTIONS: [(&str, &str); 9] = [
    ("i you he she it we they", "'ll 'll+'ve 'd 'd+'ve"),
    ("i", "'m"),
    ("i you we they could might must should would not", "'ve"),
    ("you we they", "'re"),
    ("he she it who what when where why how there that this", "'s"),
    ("who what when where why how there that this these those", "'ll 'll+'ve 'd 'd+'ve"),
    ("who what when where why how there these those", "'re 've"),
    ("ca could do does did had may might must need ought sha should wo would", "n't n't+'ve"),
    ("ai are is was were have has dare", "n't"),
];
/// Words that only look like a contraction without its apostrophe.
const LOOKALIKES: &str = "ill its hell shell shed were well whore";
/// A `+` stands where the piece is split.
const ENGLISH: &str = "can+not gon+na got+ta let+'s y'+all y+all c'm+on how+'d+'y i+'m+a i+m+a 's 'd 'll 're 'em 'cause 'cos 'coz 'cuz \
    'bout 'nuff doin' goin' nothin' nuthin' ol' somethin' lovin' havin' and/or w/o ma'am o'clock a.m. p.m. co. e.g. i.e. vs. v.s.";
const FRENCH: &str = "etc. av. apr. mme. mlle. dr. st. ste. n° p.ex. cf.";
const FACES: &str = r":) :-) :)) :( :-( :(( ;) ;-) :/ :-/ :p :-p :o :-o :x :3 :| :-| :* :'( :') =) =( =/ <3 </3 (: ): 8) 8-) ^_^ -_- ._. o.o o_o :0 :1 :] :} :>";

/// Each piece, and the lengths of its tokens.
type Table = HashMap<String, Vec<usize>>;

fn table(cases: impl Iterator<Item = String>) -> Table {
    let initials = ('a'..='z').map(|letter| format!("{letter}."));
    let all = cases.chain(initials).chain(FACES.split(' ').map(str::to_owned));
    all.map(|case| (case.replace('+', ""), case.split('+').map(str::len).collect())).collect()
}

static ENGLISH_TABLE: LazyLock<Table> = LazyLock::new(|| {
    let mut cases: Vec<String> = ENGLISH.split_whitespace().map(str::to_owned).collect();
    for (stems, endings) in CONTRACTIONS {
        for (stem, ending) in stems.split(' ').flat_map(|stem| endings.split(' ').map(move |ending| (stem, ending))) {
            let bare = ending.replace('\'', "");
            cases.extend([format!("{stem}+{ending}"), format!("{stem}+{bare}")]);
            // spaCy reads the "d." of "my id." as an initial, so no sentence ends there.
            cases.extend((bare.len() == 1).then(|| format!("{stem}+{bare}.")));
        }
    }
    cases.extend((1..=12).flat_map(|hour| ["am", "pm", "a.m.", "p.m."].map(|half| format!("{hour}+{half}"))));
    let mut table = table(cases.into_iter());
    table.retain(|piece, _| !LOOKALIKES.split(' ').any(|word| word == piece.trim_end_matches('.')));
    table
});

static FRENCH_TABLE: LazyLock<Table> = LazyLock::new(|| table(FRENCH.split(' ').map(str::to_owned)));

/// The lengths in bytes of a special piece's tokens.
pub fn special_case(piece: &str, language: Language) -> Option<&'static [usize]> {
    let table: &Table = if language == Language::Fr { &FRENCH_TABLE } else { &ENGLISH_TABLE };
    table.get(piece).map(Vec::as_slice)
}
