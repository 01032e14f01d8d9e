//! Unpacks zip and tar files, within one folder and within bounds.

use std::{
    fs::{self, File},
    io::{self, Read, Seek},
    path::{Component, Path, PathBuf},
};

use azimuth_domain::{Error, Result};

use crate::partial;

const MOST_ENTRIES: usize = 100_000;
const MOST_BYTES: u64 = 64 << 30;
/// Weights hardly compress, so an archive that grows more than this is not a model.
const MOST_GROWTH: u64 = 100;
/// What an archive may unpack to however small it is.
const FREE_BYTES: u64 = 64 << 20;

struct Unpacking<'a> {
    archive: &'a Path,
    folder: &'a Path,
    most_bytes: u64,
    bytes: u64,
    entries: usize,
}

enum Kind {
    File,
    Folder,
    Link,
}

/// Unpacks an archive into `folder`, which appears whole or not at all. One that is there already is left as it is.
pub fn unpack(archive: &Path, folder: &Path) -> Result<()> {
    if folder.is_dir() {
        return Ok(());
    }
    let (parent, unwritable) = (folder.parent().unwrap_or(Path::new(".")), |error| Error::writing(folder, error));
    let (partial, _lock) = partial::folder_in(parent).map_err(unwritable)?;
    let open = || {
        let (mut file, mut start) = (File::open(archive)?, [0; 2]);
        file.read_exact(&mut start)?;
        file.rewind()?;
        Ok((file.metadata()?.len(), file, start))
    };
    let (size, file, start) = open().map_err(|error| Error::reading(archive, &error))?;
    let most_bytes = size.saturating_mul(MOST_GROWTH).clamp(FREE_BYTES, MOST_BYTES);
    let mut unpacking = Unpacking { archive, folder: partial.path(), most_bytes, bytes: 0, entries: 0 };
    match &start {
        b"PK" => unpacking.zip(file),
        [0x1f, 0x8b] => unpacking.tar(flate2::read::MultiGzDecoder::new(file)),
        _ => unpacking.tar(file),
    }?;
    fs::rename(partial.path(), folder).or_else(|error| if folder.is_dir() { Ok(()) } else { Err(unwritable(error)) })
}

/// A name from an archive or a manifest as a relative path, unless it would lead out of its folder.
pub fn enclosed(name: &str) -> Option<PathBuf> {
    let path = PathBuf::from(name.replace('\\', "/"));
    let is_plain = |part: Component| matches!(part, Component::Normal(_) | Component::CurDir);
    (path.components().all(is_plain) && name.get(1..2) != Some(":")).then_some(path)
}

impl Unpacking<'_> {
    fn damaged(&self, error: impl std::fmt::Display) -> Error {
        let cause = format!("this zip or tar file cannot be unpacked: {error}");
        Error::new(self.archive.display(), cause, "copy or pack it again, or unpack it and name the folder")
    }

    fn zip(&mut self, file: File) -> Result<()> {
        let mut zip = zip::ZipArchive::new(io::BufReader::new(file)).map_err(|error| self.damaged(error))?;
        for index in 0..zip.len() {
            let mut entry = zip.by_index(index).map_err(|error| self.damaged(error))?;
            let kind = match (entry.is_dir(), entry.is_symlink()) {
                (_, true) => Kind::Link,
                (true, _) => Kind::Folder,
                _ => Kind::File,
            };
            let name = String::from_utf8_lossy(entry.name_raw()).into_owned();
            self.entry(&name, kind, entry.size(), &mut entry)?;
        }
        Ok(())
    }

    fn tar(&mut self, bytes: impl Read) -> Result<()> {
        // Headers and long names count too, and the reader holds those in memory.
        let mut tar = tar::Archive::new(bytes.take(self.most_bytes + FREE_BYTES));
        for entry in tar.entries().map_err(|error| self.damaged(error))? {
            let mut entry = entry.map_err(|error| self.damaged(error))?;
            let kind = match entry.header().entry_type() {
                tar::EntryType::XGlobalHeader => continue,
                tar::EntryType::Regular => Kind::File,
                tar::EntryType::Directory => Kind::Folder,
                _ => Kind::Link,
            };
            let name = String::from_utf8_lossy(&entry.path_bytes()).into_owned();
            self.entry(&name, kind, entry.size(), &mut entry)?;
        }
        Ok(())
    }

    fn entry(&mut self, name: &str, kind: Kind, stated_size: u64, content: &mut dyn Read) -> Result<()> {
        let place = format!("{}, entry {name:?}", self.archive.display());
        let refuse = |cause: &str| Error::new(&place, cause, "if you trust the file, unpack it and name the folder");
        let too_large = format!("the archive would unpack to over {} MiB", self.most_bytes >> 20);
        let path = self.folder.join(enclosed(name).ok_or_else(|| refuse("this name leads out of the folder"))?);
        let left = self.most_bytes - self.bytes;
        self.entries += 1;
        match kind {
            _ if self.entries > MOST_ENTRIES => Err(refuse(&format!("the archive has over {MOST_ENTRIES} entries"))),
            Kind::Link => Err(refuse("this is a link or a special file, which could lead out of the folder")),
            Kind::Folder => fs::create_dir_all(&path).map_err(|error| self.damaged(error)),
            Kind::File if stated_size > left => Err(refuse(&too_large)),
            Kind::File => {
                let mut write = || {
                    path.parent().map_or(Ok(()), fs::create_dir_all)?;
                    io::copy(&mut content.take(left + 1), &mut File::create(&path)?)
                };
                self.bytes += write().map_err(|error| self.damaged(error))?;
                if self.bytes > self.most_bytes { Err(refuse(&too_large)) } else { Ok(()) }
            }
        }
    }
}
