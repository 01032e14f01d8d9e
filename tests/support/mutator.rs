//! A seeded mutation fuzzer, which the tests of several crates include.
//!
//! `AZIMUTH_FUZZ_SECONDS` makes each target run for that long, and `AZIMUTH_FUZZ_SEED` gives other inputs.

use std::{
    env,
    panic::{AssertUnwindSafe, catch_unwind},
    time::Instant,
};

const QUICK_CASES: usize = 3000;
const MOST_INPUT_BYTES: usize = 4096;
const MOST_KEPT: usize = 500;
/// Far more than an input of that size needs, even on a busy machine.
const MOST_CASE_SECONDS: u64 = 10;
const COMMON_WORDS: [&[u8]; 16] = [
    b"0",
    b"-1",
    b"4294967296",
    b"18446744073709551615",
    b"1e999",
    b"\0",
    b"\n",
    b"\r",
    b"\xff\xff\xff\xff",
    b"\xff\xff\xff\x7f",
    b"\xef\xbb\xbf",
    b"\xff\xfe",
    "é".as_bytes(),
    "İ".as_bytes(),
    "🎉".as_bytes(),
    "\u{a0}".as_bytes(),
];

/// SplitMix64, so that the crates that include this need no other.
struct Random(u64);

impl Random {
    fn below(&mut self, bound: usize) -> usize {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        ((mixed ^ (mixed >> 31)) % bound as u64) as usize
    }

    fn one_of<'a, T>(&mut self, items: &'a [T]) -> &'a T {
        &items[self.below(items.len())]
    }
}

fn mutate(input: &mut Vec<u8>, other: &[u8], words: &[&[u8]], random: &mut Random) {
    let start = random.below(input.len() + 1);
    let end = input.len().min(start + random.below(9));
    let (replaced, new) = match random.below(9) {
        0 => (start..end, Vec::new()),
        1 => (start..end, input[start..end].iter().map(|_| random.below(256) as u8).collect()),
        2 => (start..end, input[start..end].repeat(1 << random.below(9))),
        3 => (start..input.len(), other[random.below(other.len() + 1)..].to_vec()),
        4 => (start..input.len().min(start + 1), vec![random.below(128) as u8]),
        5 | 6 => (start..end, random.one_of(words).to_vec()),
        _ => (start..start, random.one_of(words).to_vec()),
    };
    input.splice(replaced, new);
    input.truncate(MOST_INPUT_BYTES);
}

/// Gives `check` mutations of the seeds, and of earlier inputs that it accepted. It says whether it accepts one, and
/// panics on a fault.
pub fn fuzz(name: &str, seeds: &[&[u8]], dictionary: &[&str], check: impl Fn(&[u8]) -> bool) {
    let setting = |name: &str| env::var(name).ok().map(|value| value.parse::<u64>().expect("a whole number"));
    let (seconds, mut random) = (setting("AZIMUTH_FUZZ_SECONDS"), Random(setting("AZIMUTH_FUZZ_SEED").unwrap_or(0)));
    let words: Vec<&[u8]> = dictionary.iter().map(|word| word.as_bytes()).chain(COMMON_WORDS).collect();
    seeds.iter().for_each(|seed| assert!(check(seed), "{name} refuses the seed b\"{}\"", seed.escape_ascii()));
    let mut kept: Vec<Vec<u8>> = seeds.iter().map(|seed| seed.to_vec()).collect();
    let (started, mut cases, mut accepted) = (Instant::now(), 0, 0);
    while seconds.map_or(cases < QUICK_CASES, |seconds| started.elapsed().as_secs() < seconds) {
        let mut input = if cases % 2 == 0 { random.one_of(seeds).to_vec() } else { random.one_of(&kept).clone() };
        for _ in 0..=random.below(4) {
            mutate(&mut input, seeds[random.below(seeds.len())], &words, &mut random);
        }
        let case_started = Instant::now();
        let Ok(is_accepted) = catch_unwind(AssertUnwindSafe(|| check(&input))) else {
            panic!("{name} fails on b\"{}\"", input.escape_ascii());
        };
        assert!(
            case_started.elapsed().as_secs() < MOST_CASE_SECONDS,
            "{name} is slow on b\"{}\"",
            input.escape_ascii()
        );
        (cases, accepted) = (cases + 1, accepted + usize::from(is_accepted));
        if is_accepted {
            kept.push(input);
        }
        if kept.len() > MOST_KEPT {
            kept.swap_remove(random.below(MOST_KEPT));
        }
    }
    println!("{name}: {cases} inputs, {accepted} accepted");
    assert!(0 < accepted && accepted < cases, "the inputs for {name} reach only one side of it");
}
