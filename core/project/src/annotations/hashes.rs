//! Short hashes that are quick enough to take of every row. They are stored, so they must never change.

/// No character has this number, so it can stand between two cells.
const SEPARATOR: u32 = u32::MAX;

/// A hash of a text without its case, spaces and punctuation, so that cleaning a file leaves it as it was.
pub fn of_wording(text: &str) -> i64 {
    let kept = text.chars().filter(|character| !character.is_whitespace() && !character.is_ascii_punctuation());
    digest(kept.flat_map(char::to_lowercase).map(u32::from))
}

/// A hash of some cells, as they are written.
pub fn of_cells<'a>(cells: impl Iterator<Item = &'a str>) -> i64 {
    digest(cells.flat_map(|cell| cell.chars().map(u32::from).chain([SEPARATOR])))
}

/// FNV-1a, then SplitMix64's last step, without which the least hashes would not be a fair sample.
fn digest(units: impl Iterator<Item = u32>) -> i64 {
    let mut hash: u64 = 0xcbf2_9ce4_8422_2325;
    for unit in units {
        hash = (hash ^ u64::from(unit)).wrapping_mul(0x0100_0000_01b3);
    }
    hash = (hash ^ (hash >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    hash = (hash ^ (hash >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    (hash ^ (hash >> 31)) as i64
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stored_hashes_keep_their_values() {
        assert_eq!(of_wording("Café, please!"), -794_195_101_854_920_738);
        assert_eq!(of_cells(["card", "chat"].into_iter()), -2_968_152_041_883_781_829);
    }
}
