"""Reads through .gz and .zip without unpacking them to disk. Raises ValueError with the remedy."""

import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, cast

_SPREADSHEET_PARTS = {"[Content_Types].xml", "mimetype"}
# What providers and operating systems pack beside the data.
_BESIDE = re.compile(
    r"(?i)(?:^|/)(?:__MACOSX/|\.[^/.]|read_?me|licen[cs]e)|\.(?:xml|pdf|html?|md)$|/$"
)


@contextmanager
def unpacked(file: IO[bytes]) -> Iterator[IO[bytes]]:
    """Open the one file inside an archive, or give the file itself if it is no archive."""
    mark = file.read(4)
    file.seek(0)
    try:
        if mark.startswith(b"\x1f\x8b"):
            with gzip.open(file) as content:
                yield cast(IO[bytes], content)
        elif mark in (b"PK\x03\x04", b"PK\x05\x06"):
            with zipfile.ZipFile(file) as archive, _only_file(archive) as content:
                yield content
        else:
            yield file
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile, zipfile.BadZipFile):
        raise ValueError("is an archive that is damaged or cut short; fetch it again") from None


def _only_file(archive: zipfile.ZipFile) -> IO[bytes]:
    """Open the archive's file of data, and refuse an archive that has none or several."""
    names = archive.namelist()
    if _SPREADSHEET_PARTS.intersection(names):
        raise ValueError("is not text but a spreadsheet or a document; save it as CSV")
    data = [name for name in names if not _BESIDE.search(name)] or names
    if not data:
        raise ValueError("is an empty zip archive")
    if len(data) > 1:
        raise ValueError(
            f"is a zip archive of {len(data)} files, such as {data[0][:60]!r} and "
            f"{data[1][:60]!r}; unpack the one you need"
        )
    try:
        return archive.open(data[0])
    except RuntimeError:
        raise ValueError(
            "is a zip archive with a password or a rare kind of compression; unpack it first"
        ) from None
