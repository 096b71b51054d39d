"""The one place where a user's file is opened and decoded."""

import codecs
import io
import re
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from testbed.display import Progress
from testbed.errors import InputError
from testbed.limits import MAX_TEXT_BYTES
from testbed.readers.archives import unpacked
from testbed.readers.formats import binary_format

_BLOCK = 2**23
_HEAD = 2**16
# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# The control characters that text may hold: white space, colour codes, the end mark of DOS.
_CONTROLS = bytes(code for code in range(32) if code not in b"\t\n\r\f\x1a\x1b")

# Read as Windows-1252, other scripts give long runs of accents, and UTF-8 gives Â or Ã and a sign.
_NOT_WESTERN = re.compile(rb"[\x80-\xff](?:[\x80-\xff]{3}|(?<=[\xc2\xc3])[\x80-\xbf])")
# Wide text has zero bytes too, but never so many in a row.
_ZEROS = re.compile(rb"\0{8,}")
# Some programs write the zero byte that ends a string in C with each line.
_END_OF_STRING = re.compile(r"^\0(?!\0)|(?<!\0)\0$", re.MULTILINE)


@dataclass(frozen=True)
class Measurements:
    """How to open what an instrument or a provider wrote, which may come as .gz or .zip."""

    encoding: str | None
    option: str
    """How the user gives an encoding, with {} for its name."""
    needs_only_ascii: Callable[[str], bool]
    """Whether a text that begins so can be read whatever its code page."""


def read_text(path: Path, kind: Measurements | None = None) -> str:
    """The file's text, with "\\n" for every kind of line end and no byte-order mark."""
    with open_blocks(path, MAX_TEXT_BYTES, kind) as blocks:
        return "".join(blocks)


@contextmanager
def open_blocks(
    path: Path,
    limit: int,
    kind: Measurements | None = None,
    progress: Progress = lambda share: None,
) -> Iterator[Iterator[str]]:
    """The text in blocks of whole lines, for files too large to hold at once.

    A ValueError raised while it is open becomes an InputError that names the file.
    """
    _check_kind(path, limit)
    # glibc keeps freed memory only up to twice the largest buffer yet freed. Without this one it
    # asks the system anew for every block's buffers, which is a tenth of reading a large file.
    bytes(30 * 2**20)
    try:
        with path.open("rb") as file, unpacked(file) if kind else nullcontext(file) as content:
            size = max(1, path.stat().st_size)
            # The first pass, which finds the encoding, is the quicker by far.
            checked = _ByteBlocks(content, limit, lambda: progress(0.1 * file.tell() / size))
            encoding = _encoding(checked, kind)
            content.seek(0)
            text = io.TextIOWrapper(content, encoding, errors="replace")
            yield _blocks(text, lambda: progress(0.1 + 0.9 * file.tell() / size))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _blocks(text: IO[str], advance: Callable[[], object]) -> Iterator[str]:
    """The text in blocks that end with a line. `advance` is called after each."""
    while block := text.read(_BLOCK):
        block = (block + text.readline(_BLOCK)).lstrip("\ufeff").rstrip("\x1a")
        yield _END_OF_STRING.sub("", block) if "\0" in block else block
        advance()


def _check_kind(path: Path, limit: int) -> None:
    """Refuse what is not a plain file of at most `limit` bytes."""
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


@dataclass(frozen=True)
class _ByteBlocks:
    """The bytes of a file, from its start each time that they are asked for."""

    content: IO[bytes]
    limit: int
    advance: Callable[[], object]

    def __iter__(self) -> Iterator[bytes]:
        self.content.seek(0)
        while block := self.content.read(_BLOCK) + self.content.readline(_BLOCK):
            if self.content.tell() > self.limit:
                raise ValueError(
                    f"unpacks to more than the limit of {self.limit / 1e6:,.0f} MB; "
                    "cut it down to the part you need"
                )
            self.advance()
            yield block


def _encoding(blocks: _ByteBlocks, kind: Measurements | None) -> str:
    """Find the encoding in which the whole file is text, or raise ValueError."""
    head = next(iter(blocks), b"")[:_HEAD]
    if binary := binary_format(head):
        raise ValueError(f"is not text but {binary}")
    # A byte-order mark knows better than the user.
    if kind and kind.encoding is not None and not head.startswith(tuple(_MARKS)):
        return _checked_encoding(blocks, kind.encoding, kind.option)
    remedy = "save it as UTF-8 text"
    if kind:
        remedy += f", or name its encoding, as in {kind.option.format('cp1251')}"
    for encoding in _candidates(_ZEROS.sub(b"", head)[:4096]):
        if encoding != "cp1252" and _is_text(blocks, encoding):
            return encoding
        if kind and kind.needs_only_ascii(head.decode("ascii", "replace")):
            # The pass that failed has not seen whether the whole is within the limit.
            sum(1 for _ in blocks)
            return "ascii"
        if encoding == "cp1252" and _is_text(blocks, encoding):
            _check_western(blocks, remedy)
            return encoding
    _check_zeros(blocks)
    raise ValueError(
        f"is binary, or its encoding is none of UTF-8, UTF-16, UTF-32 and Windows-1252; {remedy}"
    )


def _checked_encoding(blocks: _ByteBlocks, encoding: str, option: str) -> str:
    """The encoding that the user named, if it exists and the file is text in it."""
    try:
        "".encode(encoding)
    except (LookupError, ValueError):
        raise ValueError(
            f"the encoding {encoding[:40]!r} is unknown; name one as in {option.format('cp1251')}"
        ) from None
    if not _is_text(blocks, encoding):
        _check_zeros(blocks)
        raise ValueError(f"is not text in the encoding {encoding!r}; name another, or none")
    return encoding


def _candidates(head: bytes) -> list[str]:
    """The encodings to try, in order, for a file that begins so."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return [encoding]
    # Without a mark, wide text shows by where the zero bytes of its ASCII characters fall.
    order = "le" if head[1::2].count(0) > head[::2].count(0) else "be"
    zeros = head.count(0) / max(1, len(head))
    wide = [f"utf-{bits}-{order}" for bits, least in ((32, 0.6), (16, 0.25)) if zeros > least]
    return wide or ["utf-8", "cp1252"]


def _is_text(blocks: _ByteBlocks, encoding: str) -> bool:
    """Whether all of the file decodes, and holds no control character that text would not."""
    try:
        plain = (text.encode() for text in codecs.iterdecode(blocks, encoding))
        # Deleting bytes is the quickest search for any of several.
        return all(len(block.translate(None, _CONTROLS)) == len(block) for block in plain)
    except UnicodeError:
        return False


def _check_zeros(blocks: _ByteBlocks) -> None:
    """Name the line at which plain text turns into zero bytes."""
    line = 1
    for block in blocks:
        text, zero, rest = block.partition(b"\0")
        if len(text.translate(None, _CONTROLS)) < len(text):
            return
        line += text.count(b"\n")
        if zero:
            if (line > 1 and text.isascii()) or ((line > 1 or text) and _ZEROS.match(rest)):
                raise ValueError(
                    f"line {line}: holds zero bytes, as a power cut leaves in a file that is "
                    "being written; remove that line"
                )
            return


def _check_western(blocks: _ByteBlocks, remedy: str) -> None:
    """Refuse a file that decodes as Windows-1252 but seems to be in another code page."""
    line = 1
    for block in blocks:
        if not block.isascii() and (found := _NOT_WESTERN.search(block)):
            line += block.count(b"\n", 0, found.start())
            raise ValueError(
                f"line {line}: the encoding is neither UTF-8 nor Windows-1252, and a file does "
                f"not say which code page it uses; {remedy}"
            )
        line += block.count(b"\n")
