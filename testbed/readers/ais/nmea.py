"""A receiver's log of NMEA sentences, decoded by pyais. Raises ValueError with the remedy."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd
import pyais
from pyais.exceptions import AISBaseException

from testbed.readers.ais.long_range import LONG_RANGE_TYPE
from testbed.readers.ais.reports import Columns, Reports
from testbed.readers.ais.sentences import AisMessage, SentenceReader

_POSITION_TYPES = (1, 2, 3, 18, 19, LONG_RANGE_TYPE)
_NO_SHIP_TYPES = (4, 9, 21)
_STATIC_TYPES = (5, 19, 24)
_INLAND_STATIC = {"msg_type": 8, "dac": 200, "fid": 10}

_Row = dict[str, Any]
"""One row of the columns that `Reports` takes."""


def read_log(blocks: Iterator[str], reports: Reports) -> str:
    """Enter a log's messages in `reports`, and return what the file was read as."""
    sentences = SentenceReader(reports.account)
    reports.clock.is_in_order = True
    above = 0
    for block in blocks:
        lines = enumerate(block.split("\n"), above + 1)
        _enter((each for line, text in lines for each in sentences.read(text, line)), reports)
        above += block.count("\n")
    sentences.finish()
    if not sentences.has_stamps and sentences.has_messages:
        raise ValueError(
            "is a raw NMEA log without time stamps, and AIS messages hold no time of their own; "
            "log the time of reception before or after each sentence, or in a tag block"
        )
    reports.clock.is_borrowed = sentences.borrows_stamps
    return "a raw NMEA log"


def _enter(messages: Iterator[AisMessage], reports: Reports) -> None:
    """Decode the messages, and enter their positions and sizes in `reports`."""
    account = reports.account
    positions: list[_Row] = []
    hulls: list[_Row] = []
    for message in messages:
        lines = len(message.sentences)
        try:
            decoded = pyais.decode(*message.sentences)
        except (AISBaseException, ValueError, IndexError, TypeError):
            account.reject("as a message that cannot be decoded", lines, f"line {message.line}")
            continue
        if hull := _hull(decoded):
            hulls.append(hull)
        if decoded.msg_type in _POSITION_TYPES + _NO_SHIP_TYPES:
            positions.append(_position(decoded, message))
            # `reports` accounts for one line of each position.
            account.use_as_aid(lines - 1)
        elif hull:
            account.use_as_aid(lines)
        else:
            cause = "as AIS messages with no ship's position or size"
            account.pass_over(cause, lines, f"type {decoded.msg_type}")
    if hulls:
        reports.describe(_by_column(hulls))
    if positions:
        reports.add(_by_column(positions), lambda row: f"line {positions[row]['line']}")


def _by_column(rows: list[_Row]) -> Columns:
    return {name: column.to_numpy() for name, column in pd.DataFrame(rows).items()}


def _position(decoded: Any, message: AisMessage) -> _Row:
    """A row for `Reports.add`."""

    def value(field: str) -> float:
        found = getattr(decoded, field, None)
        return math.nan if found is None else float(found)

    # The course follows the latitude, so without it the latitude may be cut short.
    is_cut = decoded.msg_type in _POSITION_TYPES and decoded.course is None
    return {
        "line": message.line,
        "mmsi": int(decoded.mmsi or 0),
        "time": message.stamp,
        "latitude": math.nan if is_cut else value("lat"),
        "longitude": value("lon"),
        "sog": value("speed"),
        "cog": value("course"),
        "no_ship": decoded.msg_type in _NO_SHIP_TYPES,
        "long_range": decoded.msg_type == LONG_RANGE_TYPE,
    }


def _hull(decoded: Any) -> _Row | None:
    """A row for `Reports.describe`, if the message is of a type that has a name or a size."""

    def metres(field: str) -> float:
        return getattr(decoded, field, None) or 0

    if decoded.msg_type in _STATIC_TYPES:
        name = getattr(decoded, "shipname", None) or ""
        length = metres("to_bow") + metres("to_stern")
        beam = metres("to_port") + metres("to_starboard")
    elif all(getattr(decoded, field, None) == value for field, value in _INLAND_STATIC.items()):
        name, length, beam = "", metres("length"), metres("beam")
    else:
        return None
    return {"mmsi": int(decoded.mmsi or 0), "name": name, "length": length, "beam": beam}
