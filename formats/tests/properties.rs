//! Seeded property tests of the readers and writers.

use azimuth_formats::{
    Cell, Column, ReadOptions, Result, Table, TableFormat, Values, read_table, unguard_formula, write_table,
};
use rand::{Rng, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;

const PIECES: [&str; 18] =
    ["a", "word", " ", ",", ";", "\t", "|", "\"", "'", "\n", "\r\n", "é", "東京", "🎉", "=", "007", "NA", "\\"];

fn read(name: &str, bytes: &[u8]) -> Result<Table> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), bytes).unwrap();
    read_table(&folder.path().join(name), ReadOptions { encoding: None, expected_columns: &["text", "label"] })
}

fn awkward_texts(rng: &mut ChaCha8Rng) -> Vec<String> {
    (0..rng.random_range(1..12))
        .map(|_| (0..rng.random_range(0..7)).map(|_| *PIECES.choose(rng).unwrap()).collect())
        .collect()
}

fn cells(table: &Table, name: &str) -> Vec<String> {
    table.require(name, "the test").unwrap().cells().map(|cell| cell.text().into_owned()).collect()
}

#[test]
fn any_text_survives_any_dialect_and_its_line_is_known() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for case in 0..400 {
        let texts = awkward_texts(&mut rng);
        let (separator, end) =
            (*[",", ";", "\t", "|"].choose(&mut rng).unwrap(), *["\n", "\r\n"].choose(&mut rng).unwrap());
        let mut file = format!(
            "{}label{separator}text{end}",
            if rng.random_bool(0.3) { format!("Exported today{end}{end}") } else { String::new() }
        );
        let mut lines = Vec::new();
        for text in &texts {
            file += if rng.random_bool(0.2) { end } else { "" };
            lines.push(file.matches('\n').count() + 1);
            let needs_quotes = text.contains([separator.chars().next().unwrap(), '"', '\n']) || rng.random_bool(0.3);
            file += &format!(
                "x{separator}{}{end}",
                if needs_quotes { format!("\"{}\"", text.replace('"', "\"\"")) } else { text.clone() }
            );
        }
        let bytes: Vec<u8> = match case % 4 {
            0 => file.clone().into(),
            1 => format!("\u{feff}{file}").into(),
            2 => format!("\u{feff}{file}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
            _ => file.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        };
        let table = read("data.csv", &bytes).unwrap_or_else(|error| panic!("{file:?}: {error}"));
        // Quoted tabs and line breaks can make a file that reads both ways; then the reader must say so.
        if separator == "\t"
            && texts.iter().any(|text| text.contains('\n'))
            && table.notes.iter().any(|note| note.contains("quotes"))
        {
            continue;
        }
        assert_eq!((cells(&table, "text"), &table.lines), (texts, &lines), "{file:?}");
    }
}

#[test]
fn what_is_written_reads_back() {
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    for (name, format) in
        [("a.csv", TableFormat::Csv), ("a.jsonl", TableFormat::JsonLines), ("a.parquet", TableFormat::Parquet)]
    {
        for _ in 0..40 {
            let texts = awkward_texts(&mut rng);
            let scores: Vec<f32> = texts.iter().map(|_| rng.random::<f32>().powi(9)).collect();
            let columns = [
                Column::new("text", Values::Text(texts.iter().collect())),
                Column::new("score", Values::Float(scores.clone())),
            ];
            let table = read(name, &write_table(&columns, format).unwrap()).unwrap();
            let mut found = cells(&table, "text");
            if format == TableFormat::Csv {
                assert!(
                    found.iter().all(|text| !text.starts_with(['=', '\t', '\r'])),
                    "a spreadsheet would run one of {found:?}"
                );
                found = found.iter().map(|text| unguard_formula(text).to_owned()).collect();
            }
            assert_eq!(found, texts, "{name}");
            assert_eq!(
                table.columns[1].cells().filter_map(Cell::number).map(|score| score as f32).collect::<Vec<_>>(),
                scores,
                "{name}"
            );
        }
    }
}

#[test]
fn a_damaged_file_gives_an_even_table_or_an_error_that_names_it() {
    let header = "{'descr': '<f4', 'fortran_order': False, 'shape': (2, 2), }\n";
    let npy = [
        b"\x93NUMPY\x01\x00",
        &[header.len() as u8, 0][..],
        header.as_bytes(),
        &[0.25f32, 0.75, 1.0, 0.0].map(f32::to_le_bytes).concat(),
    ]
    .concat();
    let samples: [(&str, &[u8]); 5] = [
        ("a.csv", "sep=;\ntext;label\n\"a; \"\"é\"\"\";x\nb;y\n".as_bytes()),
        ("a.jsonl", b"{\"text\": \"a\\n\", \"p\": [NaN, 1]}\n{\"text\": \"b\", \"p\": \"['x', None]\"}\n"),
        ("a.json", br#"{"text": ["a", "b"], "label": [0, 1]}"#),
        ("a.conll", "-DOCSTART- O O\n\nJosé B-PER B-PER\nran O O\n\nOslo B-LOC O\n".as_bytes()),
        ("a.npy", &npy),
    ];
    let mut rng = ChaCha8Rng::seed_from_u64(3);
    for (name, sound) in samples {
        assert_eq!(read(name, sound).unwrap().rows(), 2, "{name}");
        for _ in 0..500 {
            let mut bytes = sound.to_vec();
            for _ in 0..rng.random_range(1..4) {
                let (at, other) = (rng.random_range(0..bytes.len()), *sound.choose(&mut rng).unwrap());
                match rng.random_range(0..4) {
                    0 => bytes[at] = rng.random(),
                    1 => bytes.insert(at, other),
                    2 => bytes[at] = other,
                    _ => bytes.truncate(at + 1),
                }
            }
            match read(name, &bytes) {
                Ok(table) => {
                    assert!(table.columns.iter().all(|column| column.cells().len() == table.rows()), "{bytes:?}");
                    table.columns.iter().flat_map(Column::cells).for_each(|cell| drop(cell.nested()));
                }
                Err(error) => assert!(error.place.contains(name), "{error}"),
            }
        }
    }
}
