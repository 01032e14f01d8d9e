//! Shows how each file was read.

use azimuth_domain::{
    Result, list_names,
    writing::{counted, shortened},
};
use azimuth_project::{OpenOptions, Project};
use azimuth_reading::{ClassReading, ColumnReading, FileReading, Mapping};

use super::deliver;
use crate::{
    arguments::{Inputs, PipelineOrder},
    inputs::load_config,
    terminal,
};

/// A model that names its classes only by giving them is asked about this many rows.
const TRIAL_ROWS: usize = 20;
const MOST_MAPPINGS: usize = 12;
const WIDEST_CELL: usize = 48;

pub fn preview(inputs: &Inputs, order: &PipelineOrder, json: bool) -> Result<()> {
    let (loaded, options) = load_config(inputs, order, &[])?;
    let has_model = loaded.config.pipelines.iter().flatten().any(|pipeline| pipeline.model.is_some());
    let project = Project::open(
        &loaded,
        &OpenOptions { most_rows: has_model.then_some(TRIAL_ROWS), is_preview: true, ..options },
    )?;
    let reading = &project.reading;
    let text = if json {
        format!("{:#}\n", serde_json::json!(reading))
    } else {
        let blocks: Vec<String> = reading.files.iter().map(file).chain([classes(&reading.classes)]).collect();
        terminal::printable(&(blocks.join("\n\n") + "\n\n"))
    };
    deliver(None, text.as_bytes())?;
    // Last, so that a warning is still on the screen after a long preview.
    terminal::say_notices(&project);
    Ok(())
}

/// Indented lines of cells, with each column but the last as wide as its widest cell.
fn aligned(rows: &[Vec<String>]) -> Vec<String> {
    let width = |column: usize| rows.iter().map(|cells| console::measure_text_width(&cells[column])).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let line = |cells: &Vec<String>| {
        let padded = cells
            .iter()
            .zip(&widths)
            .map(|(cell, &width)| console::pad_str(cell, width, console::Alignment::Left, None));
        format!("  {}", padded.collect::<Vec<_>>().join("  ")).trim_end().to_owned()
    };
    rows.iter().map(line).collect()
}

fn cell(text: &str) -> String {
    shortened(&text.replace(['\n', '\r', '\t'], " "), WIDEST_CELL)
}

fn file(file: &FileReading) -> String {
    let mut lines = vec![format!(
        "{}: the {} split's {}, {}",
        file.file,
        file.split,
        file.holds.name(),
        counted(file.rows, "row", "rows")
    )];
    lines.extend(file.layout.iter().map(|sentence| format!("  {sentence}")));
    lines.extend(file.join.iter().map(|join| format!("  Its rows are matched by {}: {}.", join.by, join.evidence)));

    let group = |columns: &[ColumnReading]| {
        let names = match columns {
            [first, .., last] if columns.len() > 3 => {
                format!("{} … {} ({})", shortened(&first.name, 16), shortened(&last.name, 16), columns.len())
            }
            _ => columns.iter().map(|column| column.name.as_str()).collect::<Vec<_>>().join(", "),
        };
        vec![cell(&names), columns[0].role.name(), columns[0].evidence.clone()]
    };
    let header = ["COLUMN", "ROLE", "BECAUSE"].map(String::from).to_vec();
    lines.push(String::new());
    lines.extend(aligned(&Vec::from_iter([header].into_iter().chain(file.column_groups().map(group)))));

    let header = file.first_rows.first().map(|row| row.keys().map(|name| name.to_uppercase()).collect());
    let rows = file.first_rows.iter().map(|row| row.values().map(|text| cell(text)).collect());
    lines.push(String::new());
    lines.extend(aligned(&Vec::from_iter(header.into_iter().chain(rows))));
    lines.join("\n")
}

fn classes(classes: &ClassReading) -> String {
    if classes.names.is_empty() {
        return "There are no classes, as there are neither labels nor predictions.".into();
    }
    let mut lines = vec![
        format!("{}: {}", counted(classes.names.len(), "class", "classes"), list_names(&classes.names)),
        format!("  Their order is so because {}.", classes.evidence),
    ];
    let row = |mapping: &Mapping| {
        let rows = mapping.rows.map_or(String::new(), |rows| rows.to_string());
        let class = mapping.class.as_deref().unwrap_or("(none)");
        vec![
            cell(&mapping.source),
            cell(&format!("{:?}", mapping.written)),
            cell(class),
            rows,
            mapping.evidence.clone(),
        ]
    };
    if !classes.mappings.is_empty() {
        let header = ["IN", "WRITTEN", "CLASS", "ROWS", "BECAUSE"].map(String::from).to_vec();
        lines.push(String::new());
        lines.extend(aligned(&Vec::from_iter(
            [header].into_iter().chain(classes.mappings.iter().take(MOST_MAPPINGS).map(row)),
        )));
    }
    if let more @ 1.. = classes.mappings.len().saturating_sub(MOST_MAPPINGS) {
        lines.push(format!("  --json lists {more} more."));
    }
    lines.join("\n")
}
