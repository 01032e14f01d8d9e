//! Bytes to tables and back: encodings, delimited text, JSON, Parquet, Arrow, Excel, CoNLL and npy.
//! Also YAML, and the archives that models come in.

mod archive;
mod arrow_types;
mod columnar;
mod columnar_size;
mod compact;
mod conll;
mod delimited;
mod encoding;
mod excel;
mod folder;
mod foreign;
mod grid;
mod gzip;
mod header;
mod json;
mod json_shapes;
mod limits;
mod lines;
mod npy;
mod partial;
mod pipe;
mod read;
mod table;
mod write;
mod yaml;
mod zipped;

pub use archive::{enclosed, unpack};

pub use conll::is_tag;
pub use folder::split_folders;
pub use json::parse_json;
pub use limits::check_filling;
pub use partial::PREFIX as PARTIAL_PREFIX;
pub use read::{Header, ReadOptions, decode_text, parse_table, read_table, read_text};
pub use table::{Cell, Column, Table, Texts, Values, short_number};
pub use write::{TableFormat, unguard_formula, write_atomically, write_table};
pub use yaml::{parse_yaml, read_yaml};
