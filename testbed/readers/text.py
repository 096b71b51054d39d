"""The one place where a user's file is opened and decoded."""

import codecs
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TextIO

from testbed.errors import InputError
from testbed.limits import MAX_TEXT_BYTES

_BLOCK = 2**20
# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_PACKED = {
    b"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save it as CSV",
    b"\x1f\x8b": "a gzip archive; unpack it first",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive; unpack it first",
    b"\xd0\xcf\x11\xe0": "a spreadsheet or a document; save it as CSV or plain text",
}
# The control characters that text may hold: white space, colour codes, the end mark of DOS.
_CONTROLS = [chr(code) for code in range(32) if chr(code) not in "\t\n\r\f\x1a\x1b"]

# Read as Windows-1252, other scripts give long runs of accents, and UTF-8 gives Â or Ã and a sign.
_NOT_WESTERN = re.compile(rb"[\x80-\xff](?:[\x80-\xff]{3}|(?<=[\xc2\xc3])[\x80-\xbf])")


def read_text(path: Path) -> str:
    """The file's text, with "\\n" for every kind of line end and no byte-order mark."""
    with open_text(path, MAX_TEXT_BYTES) as file:
        return file.read().lstrip("\ufeff").rstrip("\x1a")


@contextmanager
def open_text(path: Path, limit: int) -> Iterator[TextIO]:
    """For files too large to hold at once. The whole file is known to decode."""
    _check_kind(path, limit)
    try:
        with path.open("rb") as raw:
            encoding = _encoding(raw, path)
        with path.open(encoding=encoding) as file:
            yield file
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def _check_kind(path: Path, limit: int) -> None:
    try:
        status = path.stat()
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the name and the folder") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", "not a possible file name")
        raise InputError(f"{str(path)[:200]!r}: cannot be read: {cause}") from None
    if stat.S_ISDIR(status.st_mode):
        raise InputError(f"{path}: is a folder; name a file inside it")
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: is a pipe or a device; save its content to a file first")
    if status.st_size > limit:
        raise InputError(
            f"{path}: is too large: {status.st_size / 1e6:,.0f} MB, and the limit is "
            f"{limit / 1e6:,.0f} MB; cut it down to the part you need"
        )


def _encoding(raw: BinaryIO, path: Path) -> str:
    head = raw.read(4096)
    for signature, kind in _PACKED.items():
        if head.startswith(signature):
            raise InputError(f"{path}: is not text but {kind}")
    for encoding in _candidates(head):
        raw.seek(0)
        if _is_text(raw, encoding):
            if encoding == "cp1252":
                _check_western(raw, path)
            return encoding
    raise InputError(
        f"{path}: is binary, or its encoding is none of UTF-8, UTF-16, UTF-32 and Windows-1252; "
        "save it as UTF-8 text"
    )


def _candidates(head: bytes) -> list[str]:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return [encoding]
    if 0 not in head:
        return ["utf-8", "cp1252"]
    # Without a mark, wide text shows by where the zero bytes of its ASCII characters fall.
    order = "le" if head[1::2].count(0) > head[::2].count(0) else "be"
    zeros = head.count(0) / len(head)
    return [f"utf-{bits}-{order}" for bits, least in ((32, 0.6), (16, 0.25)) if zeros > least]


def _is_text(raw: BinaryIO, encoding: str) -> bool:
    blocks = codecs.iterdecode(iter(lambda: raw.read(_BLOCK), b""), encoding)
    try:
        return not any(control in block for block in blocks for control in _CONTROLS)
    except UnicodeError:
        return False


def _check_western(raw: BinaryIO, path: Path) -> None:
    raw.seek(0)
    for number, line in enumerate(raw, 1):
        if not line.isascii() and _NOT_WESTERN.search(line):
            raise InputError(
                f"{path}: line {number}: the encoding is neither UTF-8 nor Windows-1252, and a "
                "file does not say which code page it uses; save it as UTF-8 text"
            )
