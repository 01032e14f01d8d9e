//! Fetches a manifest's files, and holds them to their checksums.

use std::{
    fs::{self, File},
    io::{self, Read},
    path::{Path, PathBuf},
};

use azimuth_domain::{Error, Result};
use sha2::Digest;
use url::Url;

use super::{Named, is_url};
use crate::packages::{Context, http::Client};

fn digest<D: Digest>(path: &Path) -> io::Result<String> {
    let (mut file, mut hasher, mut buffer) = (File::open(path)?, D::new(), vec![0; 1 << 20]);
    while let count @ 1.. = file.read(&mut buffer)? {
        hasher.update(&buffer[..count]);
    }
    Ok(hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect())
}

/// A file's checksum, of the kind that `expected` is by its length.
fn checksum_like(expected: &str, path: &Path) -> io::Result<String> {
    match expected.len() {
        32 => digest::<md5::Md5>(path),
        128 => digest::<sha2::Sha512>(path),
        _ => digest::<sha2::Sha256>(path),
    }
}

pub(super) struct Downloads<'a> {
    pub place: &'a str,
    pub folder: PathBuf,
    pub context: &'a Context<'a>,
}

impl Downloads<'_> {
    fn copy(&self, source: &str, target: &Path) -> Result<()> {
        if !is_url(source) {
            return fs::copy(source, target).map(drop).map_err(|error| Error::reading(Path::new(source), &error));
        }
        // A manifest from a server must not send our headers or variables to any other.
        let home = self.place.rsplit_once('/').map_or("", |(folder, _)| folder);
        let (client, url) = if is_url(self.place) && !source.starts_with(&format!("{home}/")) {
            let url = Url::parse(source)
                .map_err(|error| Error::new(self.place, format!("{source}: {error}"), "correct the URL"))?;
            (Client::new(self.place, self.context)?.0, url)
        } else {
            Client::new(source, self.context)?
        };
        let name = url.path().rsplit('/').next().unwrap_or_default();
        client.download(&url, target, &|done, total| (self.context.on_download)(name, done, total))
    }

    fn verify(&self, file: &Named, path: &Path) -> Result<()> {
        let found = checksum_like(&file.checksum, path).map_err(|error| Error::reading(path, &error))?;
        let field = format!("{}_checksum", file.field.rsplit_once('_').map_or("", |(stem, _)| stem));
        let cause = match file.checksum.len() {
            _ if found == file.checksum => return Ok(()),
            0 => format!("{} has no checksum", file.source),
            32 | 64 | 128 => format!("{} has the checksum {found}, not {}", file.source, file.checksum),
            _ => format!("{:?} is not an MD5, SHA-256 or SHA-512 checksum", file.checksum),
        };
        Err(Error::new(
            format!("{}, {field}", self.place),
            cause,
            format!("if you trust this file, write {field}: {found}"),
        ))
    }

    fn temporary(&self) -> Result<tempfile::TempPath> {
        let file = fs::create_dir_all(&self.folder).and_then(|()| tempfile::NamedTempFile::new_in(&self.folder));
        Ok(file.map_err(|error| Error::writing(&self.folder, error))?.into_temp_path())
    }

    /// Puts a file in `folder`, unless it is there and sound. A file that fails its check never appears there.
    pub fn provide(&self, file: &Named, folder: &Path) -> Result<()> {
        let path = folder.join(&file.name);
        if self.verify(file, &path).is_err() {
            let partial = self.temporary()?;
            self.copy(&file.source, &partial)?;
            self.verify(file, &partial)?;
            let keep = || path.parent().map_or(Ok(()), fs::create_dir_all).and_then(|()| Ok(partial.persist(&path)?));
            keep().map_err(|error| Error::writing(&path, error))?;
        }
        Ok(())
    }

    /// Unpacks the archive at `source`. A checksum may be the archive's own, or else each is of a file inside it.
    pub fn archive(&self, source: &str, files: &[Named]) -> Result<PathBuf> {
        let archive = self.folder.join("archive");
        let inside = || files.iter().filter(|file| file.field.ends_with("_path"));
        let unpack = || {
            let is_whole = inside().any(|file| self.verify(file, &archive).is_ok());
            let folder = self.context.unpack(&archive)?;
            inside().filter(|_| !is_whole).try_for_each(|file| self.verify(file, &folder.join(&file.name)))?;
            Ok(folder)
        };
        unpack().or_else(|_: Error| {
            let partial = self.temporary()?;
            self.copy(source, &partial)?;
            partial.persist(&archive).map_err(|error| Error::writing(&archive, error))?;
            unpack()
        })
    }
}
