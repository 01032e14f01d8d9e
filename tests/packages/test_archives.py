"""An archive's entries cannot leave their folder or expand without bound."""

import io
import struct
import tarfile
import zipfile

import pytest

from tests.support.packages import DATA, write_texts

ZEROS = bytes(65 << 20)


def refusal(azimuth, name):
    write_texts(azimuth)
    message = azimuth.refusal("predict", DATA, "--model", name)
    assert not list(azimuth.folder.rglob("escaped"))
    assert not list(azimuth.folder.glob("cache/packages/unpacked/*"))
    return message


def pack(file, entries):
    """Each entry is a name with its bytes, or with the text of a link's target."""
    if file.suffix == ".zip":
        with zipfile.ZipFile(file, "w") as archive:
            for name, content in entries:
                entry = zipfile.ZipInfo(name)
                entry.external_attr = (0o120777 if isinstance(content, str) else 0o100644) << 16
                archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
        return
    with tarfile.open(file, "w:gz") as archive:
        for name, content in entries:
            entry = tarfile.TarInfo(name)
            if isinstance(content, str):
                entry.type, entry.linkname, content = tarfile.SYMTYPE, content, b""
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))


@pytest.mark.parametrize("archive", ["model.zip", "model.tgz"])
@pytest.mark.parametrize("name", ["../escaped", "a/../../../escaped", "..\\escaped", "{folder}/escaped"])
def test_a_name_cannot_lead_out(azimuth, archive, name):
    pack(azimuth.folder / archive, [("fine", b"1"), (name.format(folder=azimuth.folder), b"1")])
    assert "leads out of the folder" in refusal(azimuth, archive)


@pytest.mark.parametrize("archive", ["model.zip", "model.tgz"])
def test_a_link_cannot_lead_out(azimuth, archive):
    pack(azimuth.folder / archive, [("door", str(azimuth.folder)), ("door/escaped", b"1")])
    assert "a link" in refusal(azimuth, archive)


@pytest.mark.parametrize("archive", ["model.zip", "model.tgz"])
def test_entries_cannot_add_up_without_bound(azimuth, archive):
    pack(azimuth.folder / archive, [(str(index), ZEROS[: 13 << 20]) for index in range(5)])
    assert "over 64 MiB" in refusal(azimuth, archive)


def test_an_entry_that_understates_its_size_is_stopped(azimuth):
    file = azimuth.folder / "model.zip"
    pack(file, [("zeros", ZEROS)])
    file.write_bytes(file.read_bytes().replace(struct.pack("<I", len(ZEROS)), struct.pack("<I", 10)))
    assert "unpack" in refusal(azimuth, "model.zip")


def test_a_damaged_archive_is_named(azimuth):
    azimuth.write("model.zip", b"PK\x03\x04 and no more")
    assert "model.zip" in refusal(azimuth, "model.zip")
