//! Tests of the entity edits, and of carrying spans through every edit. `[Paris]` is a LOC and `{Acme}` an ORG.

use std::collections::BTreeSet;

use azimuth_postprocessing::Span;
use azimuth_project::config::{BehavioralTesting, Language};
use rand::{Rng, SeedableRng, seq::IndexedRandom};

use super::{
    edits::{Test, Variant, variants},
    entity_edits::Marked,
    mentions::{FoundEntities, Mention},
    unseen::Unseen,
};

fn parse(marked: &str) -> (String, Vec<Span>) {
    let (mut text, mut starts, mut spans) = (String::new(), Vec::new(), Vec::new());
    for c in marked.chars() {
        let end = text.chars().count();
        match c {
            '[' | '{' => starts.push(end),
            ']' | '}' => {
                let kind = if c == ']' { "LOC" } else { "ORG" };
                spans.push(Span { start: starts.pop().unwrap(), end, kind: kind.into(), score: None });
            }
            _ => text.push(c),
        }
    }
    (text, spans)
}

fn mentions(marked: &str) -> Vec<Mention> {
    let (text, spans) = parse(marked);
    Mention::all(&text, &spans)
}

/// Every variant of a text that is labelled one way and predicted another.
fn all_variants(labelled: &str, predicted: &str) -> Vec<Variant> {
    let unseen = Unseen::new(mentions("[東京🗼] [Oslo] {Ze\u{301}ta AG}"), mentions("{OSLO}"));
    let (text, targets, predicted) = (parse(labelled).0, mentions(labelled), mentions(predicted));
    let mut settings = BehavioralTesting::default();
    (settings.neutral_token.prefix_list, settings.neutral_token.suffix_list) = (vec!["hi".into()], vec!["pls".into()]);
    let extras: Vec<_> = Test::ALL.into_iter().filter_map(Test::extra).collect();
    variants(&text, &settings, &extras, Language::En, Some(&Marked::new(&text, &targets, &predicted, &unseen)))
}

/// A test's variants, with the predicted entities marked where they are carried to.
fn edited(test: Test, labelled: &str, predicted: &str) -> Vec<String> {
    let mark = |variant: &Variant| {
        let mut pieces: Vec<String> = variant.text.chars().map(String::from).collect();
        for one in Mention::carried(&mentions(predicted), variant).iter().rev() {
            let (open, close) = if one.kind == "LOC" { ('[', ']') } else { ('{', '}') };
            pieces[one.place.start].insert(0, open);
            pieces[one.place.end - 1].push(close);
        }
        pieces.concat()
    };
    all_variants(labelled, predicted).iter().filter(|variant| variant.test == test).map(mark).collect()
}

#[test]
fn each_edit_gives_what_its_definition_says() {
    let table: &[(Test, &str, &[&str])] = &[
        (Test::EntityCase, "To [Große see] go", &["To [GROSSE SEE] go", "To [große see] go", "To [Große See] go"]),
        (Test::EntityCase, "in [東京]", &[]),
        (Test::UnseenEntities, "{A} in [B], [B]", &["{Ze\u{301}ta AG} in [東京🗼], [東京🗼]"]),
        (Test::UnseenEntities, "[Bern] or [Rome]", &["[東京🗼] or [Rome]"]),
        (Test::UnseenEntities, "[東京🗼]", &[]),
        (Test::UnseenEntities, "{Bank of [Rome]}", &["{Bank of [東京🗼]}"]),
        (Test::Abbreviations, "Company {Ace Company}", &["Company {Ace Co}"]),
        (Test::Abbreviations, "{Ace Inc.} is at [Mt. Doom]", &["{Ace Incorporated} is at [Mount Doom]"]),
        (Test::Abbreviations, "the [U.S]. Then [US].", &["the [United States]. Then [United States]."]),
        (Test::Abbreviations, "[U.S.A.] {Co-op} {Coast} [St Ives]", &[]),
        (
            Test::Ampersands,
            "{A & B} & {C and D} and {E&F}",
            &["{A and B} & {C and D} and {E&F}", "{A & B} & {C & D} and {E&F}"],
        ),
        (Test::WhiteSpace, "to [Le Mans] now", &["to [Le  Mans] now", "to [Le\nMans] now"]),
        (Test::WhiteSpace, "x-y {A-B/C}", &["x-y {A - B / C}"]),
        (Test::WhiteSpace, "{A & B}", &["{A  &  B}", "{A\n&\nB}", "{A&B}"]),
        (Test::NeutralToken, "[hi] {pls}", &["hi [hi] {pls}", "[hi] {pls} pls"]),
        (Test::EndingPeriod, "{Ace Inc .}", &["{Ace Inc} "]),
        (Test::QuestionMark, "{Ace Inc.}", &["{Ace Inc}?"]),
        (Test::InnerPeriod, "the [U.S.] won", &["the [US] won"]),
        (Test::InnerComma, "in [Rome] now", &["in [Rome], now"]),
        (Test::InnerComma, "in [New York]", &[]),
        (Test::Contractions, "{It}'s good", &[]),
    ];
    for &(test, text, expected) in table {
        assert_eq!(edited(test, text, text), expected, "{test:?} of {text}");
    }
}

#[test]
fn labels_say_what_to_edit_and_predictions_what_to_expect() {
    assert_eq!(edited(Test::EntityCase, "[Rome] Go", "Rome {Go}"), ["ROME {Go}", "rome {Go}"]);
    // Half a name has no counterpart in another name.
    assert_eq!(edited(Test::UnseenEntities, "[Le Mans] {A}", "Le [Mans] A"), ["Le [Mans] Ze\u{301}ta AG"]);
}

#[test]
fn differences_are_named_and_none_comes_from_carrying() {
    for (test, original, answer, expected) in [
        (Test::NeutralToken, "[Rome] {Ace}", "hi [Rome] {Ace}", ""),
        (Test::NeutralToken, "[Rome] {Ace}", "{hi}[ Rome] {Ace}", ""),
        (Test::NeutralToken, "[Rome] {Ace}", "[hi Rome] [Ace]", "resized retyped"),
        (Test::NeutralToken, "[Rome] Ace", "hi Rome {Ace}", "lost gained"),
        (Test::NeutralToken, "[Le Mans]", "hi [Le] [Mans]", "resized gained"),
        (Test::NeutralToken, "[Le Mans]", "hi Le {Mans}", "lost gained"),
        (Test::NeutralToken, "{Ace Inc.}", "hi {Ace Inc}.", "resized"),
        (Test::EndingPeriod, "{Ace Inc}", "{Ace Inc.}", ""),
        (Test::EndingPeriod, "{Ace Inc.}", "{Ace Inc}", ""),
        (Test::EndingPeriod, "Ace{.}", "Ace", ""),
        (Test::QuestionMark, "{Ace}", "{Ace?}", "resized"),
        (Test::Abbreviations, "{Ace Corporation}.", "{Ace Corp.}", ""),
    ] {
        let (text, spans) = parse(answer);
        let variant = all_variants(original, original).into_iter().find(|one| one.test == test && one.text == text);
        let found = FoundEntities::new(&mentions(original), &variant.unwrap(), &spans);
        assert_eq!(
            found.changes.iter().map(|change| change.name()).collect::<Vec<_>>().join(" "),
            expected,
            "{answer}"
        );
    }
}

/// One to three names among other words, each name between the two `fences`.
fn random_text(rng: &mut impl Rng, fences: [&str; 2]) -> String {
    const WORDS: &str = "Mary|Paris|Straße|İzmir|ΟΔΟΣ|Zoe\u{308}|e\u{301}te\u{301}|東京|北京大学|🎉|👩\u{200d}🔬|Ace Inc.|\
        Mount Doom|A & B|C and D|Coca-Cola|it's|do not go|please|she|42|one,|\"so\"|@ana|www.a.org|lengthy";
    let words: Vec<&str> = WORDS.split('|').collect();
    let mut parts = Vec::new();
    for _ in 0..rng.random_range(1..=3) {
        let mut some = |least| {
            let count = rng.random_range(least..=2);
            words.choose_multiple(rng, count).copied().collect::<Vec<_>>().join(" ")
        };
        parts.extend([some(0), format!("{}[{}]{}", fences[0], some(1), fences[1]), some(0)]);
    }
    parts.retain(|part| !part.is_empty());
    parts.join(" ") + ["", ".", " ?", "\n"].choose(rng).unwrap()
}

#[test]
fn after_any_edit_each_span_still_covers_its_entity() {
    let (mut rng, mut tested) = (rand_chacha::ChaCha8Rng::seed_from_u64(8), BTreeSet::new());
    for _ in 0..300 {
        // No edit touches the fences, so they show where each entity went.
        let text = random_text(&mut rng, ["🟥", "🟦"]);
        for variant in all_variants(&text, &text) {
            let fenced = variant.text.split('🟥').skip(1).map(|rest| rest.split_once('🟦').unwrap().0);
            let carried = Mention::carried(&mentions(&text), &variant).into_iter().map(|one| one.text);
            assert_eq!(carried.collect::<Vec<_>>(), fenced.collect::<Vec<_>>(), "{text:?} to {variant:?}");
            tested.insert(variant.test);
        }
    }
    assert_eq!(tested, Test::ALL.into());
}

#[test]
fn an_edit_at_an_entitys_edge_neither_adds_to_it_nor_takes_its_letters() {
    use Test::*;
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(9);
    let letters = |one: &Mention| one.text.replace(['.', ','], "");
    for _ in 0..300 {
        let text = random_text(&mut rng, ["", ""]);
        let before = mentions(&text);
        for variant in all_variants(&text, &text) {
            if [NeutralToken, QuestionMark, EndingPeriod, InnerComma, InnerPeriod].contains(&variant.test) {
                let after = Mention::carried(&before, &variant);
                assert!(before.iter().map(letters).eq(after.iter().map(letters)), "{text:?} to {variant:?}");
                assert!(before.iter().zip(&after).all(|(old, new)| new.text.len() <= old.text.len()), "{text:?}");
            }
        }
    }
}
