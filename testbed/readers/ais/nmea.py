"""A receiver's log of NMEA sentences, decoded by pyais. Raises ValueError with the remedy."""

import operator
import re
from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any

import pandas as pd
import pyais
from pyais.exceptions import AISBaseException

from testbed.readers.ais.reports import Columns, Reports

_SENTENCE = re.compile(
    r"[!$](?P<body>[A-Z]{2}VD[MO],(?P<parts>\d),(?P<part>\d),(?P<group>\d?,\w?),[^,]*,\d)"
    r"\*(?P<sum>[\dA-Fa-f]{2})"
)
_TAGGED = re.compile(r"[\\,]c:(\d{9,19}(?:\.\d+)?)")
_EPOCH = re.compile(r"(?<![\w.])(\d{10}(?:\d{3})?(?:\.\d+)?)(?![\w.])")
_DATED = re.compile(
    r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}[T ,]+\d\d?:\d\d:\d\d(?:\.\d+)?(?: ?[AP]M)?(?:Z|[-+]\d\d:?\d\d)?"
    r"|\d{8}[T_ -]?\d{6}(?!\d)|\d\d:\d\d:\d\d(?:\.\d+)?"
)
_POSITIONS, _NO_SHIPS = (1, 2, 3, 18, 19, 27), (4, 9, 21)
_COLUMNS = ("line", "mmsi", "time", "latitude", "longitude", "sog", "cog", "no_ship")


def read_log(blocks: Iterator[str], reports: Reports) -> str:
    """Returns what the file was read as."""
    decoder, above, stamped = _Decoder(reports), 0, False
    for block in blocks:
        positions, sizes = [], []
        for line, text in enumerate(block.split("\n"), above + 1):
            if found := _SENTENCE.search(text):
                stamp = _stamp(text[: found.start()], text[found.end() :])
                stamped = stamped or bool(stamp)
                if message := decoder.take(found, line):
                    positions += _position(message, line, stamp)
                    sizes += _size(message)
            elif "VDM" in text or "VDO" in text:
                reports.skip(f"line {line} is a sentence that breaks off")
        above += block.count("\n")
        if sizes:
            reports.describe(_by_column(sizes, ("mmsi", "name", "length", "beam")))
        if positions:
            table = _by_column(positions, _COLUMNS)
            reports.add(table, lambda row, of=table["line"]: f"line {of[row]} has no position")  # type: ignore[misc]
    if not stamped:
        raise ValueError(
            "is a raw NMEA log without time stamps, and AIS messages hold no time of their own; "
            "log the time of reception before or after each sentence, or in a tag block"
        )
    return "a raw NMEA log"


def _by_column(rows: list[Any], names: Sequence[str]) -> Columns:
    return {name: column.to_numpy() for name, column in pd.DataFrame(rows, columns=names).items()}


def _stamp(before: str, after: str) -> str:
    for pattern in (_TAGGED, _DATED, _EPOCH):
        if found := pattern.search(before[-200:]) or pattern.search(after[:200]):
            return found[pattern.groups]
    return ""


class _Decoder:
    """Joins the parts of a message."""

    def __init__(self, reports: Reports) -> None:
        self.reports = reports
        self.waiting: dict[str, list[str]] = {}

    def take(self, found: re.Match[str], line: int) -> Any:
        if reduce(operator.xor, found["body"].encode()) != int(found["sum"], 16):
            self.reports.skip(f"line {line} has a wrong checksum")
            return None
        parts = [found[0]]
        if found["parts"] != "1":
            earlier = self.waiting.pop(found["group"], [])
            parts = parts if found["part"] == "1" else [*earlier, *parts]
            if len(parts) != int(found["part"]):
                return None
            if found["part"] != found["parts"]:
                self.waiting[found["group"]] = parts
                return None
        try:
            return pyais.decode(*parts)
        except (AISBaseException, ValueError, IndexError):
            self.reports.skip(f"line {line} cannot be decoded")
            return None


def _position(message: Any, line: int, stamp: str) -> list[tuple[Any, ...]]:
    if message.msg_type not in _POSITIONS + _NO_SHIPS:
        return []
    values = (getattr(message, key, None) for key in ("lat", "lon", "speed", "course"))
    numbers = [float("nan" if value is None else value) for value in values]
    return [(line, int(message.mmsi or 0), stamp, *numbers, message.msg_type in _NO_SHIPS)]


def _size(message: Any) -> list[tuple[int, str, int, int]]:
    if message.msg_type not in (5, 19, 24):
        return []
    bow, stern, port, starboard = (
        getattr(message, f"to_{side}", 0) or 0 for side in ("bow", "stern", "port", "starboard")
    )
    name = getattr(message, "shipname", "") or ""
    return [(int(message.mmsi or 0), name, bow + stern, port + starboard)]
