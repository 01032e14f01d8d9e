//! Folders that can be read but not written, in which a run goes on without keeping anything.

use std::{io, path::Path};

/// Whether a write failed because it is not allowed. A full disk is not such a case: it is a fault to repair.
pub fn is_refusal(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem)
}

/// Whether no file may be made in a folder or, if it does not exist yet, in the nearest one above it that does.
pub fn is_read_only(folder: &Path) -> bool {
    let nearest = folder.ancestors().find(|ancestor| ancestor.exists()).unwrap_or(Path::new("."));
    tempfile::tempfile_in(nearest).is_err_and(|error| is_refusal(&error))
}
