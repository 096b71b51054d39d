"""Refuses a table of delays if a column that is not read would change what the rows mean."""

import re

from testbed.readers.account import listed
from testbed.readers.delay_table.cells import TableColumn
from testbed.readers.numerals import tidy
from testbed.readers.times import SECONDS_IN

_STATUS = re.compile(
    r"status|result|success|outcome|error|timeout|timedout|fail|loss|lost|drop|valid|alive"
    r"|reachable|received|replied|answered|^(?:is)?ok$|^(?:state|reply|response|code|up)$"
)
_FAILURE = re.compile(r"timed? ?_?out|unreachable|^fail|^lost$|^dropped$|no (?:reply|response)")
# A column with more values than this counts or measures something.
_MOST_STATES = 8
_HOST = re.compile(
    r"host|target|^dest|^dst|^src|^source|addr|^(?:remote|server|peer)?ip(?:v[46])?$|^url$"
    r"|^(?:server|peer|node|system|sys|device|link|interface|iface|direction|operator)(?:id|name)?$"
)
_ADDRESS = re.compile(r"\d{1,3}(?:\.\d{1,3}){3}")
_NO_HOST = {"", "-", "*", "0.0.0.0", "n/a", "nan", "none", "null"}
_UNIT = re.compile(r"(?:delay|rtt|latency|ping)?(?:units?|uom)")


def check_unused(column: TableColumn, answered: list[bool], delay_unit: str) -> None:
    """Raise ValueError if the column seems to hold several hosts, a status or other units.

    `answered` says which rows have a delay, and `delay_unit` in what it was read.
    """
    name = column.heading.name
    cells = [cell.strip() for cell in column.cells]
    of_replies = sorted({cell for cell, has in zip(cells, answered, strict=True) if has})
    hosts = sorted({cell for cell in set(cells) if cell.lower() not in _NO_HOST})
    if len(hosts) > 1 and (_HOST.search(name) or all(map(_ADDRESS.fullmatch, hosts))):
        raise ValueError(
            f"the column {column.label} names {len(hosts):,} hosts or links, {listed(hosts, 3)}; "
            "keep the rows of one in each file, or remove the column if they are all one link"
        )
    if len(of_replies) <= _MOST_STATES:
        varies = len(of_replies) > 1 and _STATUS.search(name)
        has_failures = any(_FAILURE.search(tidy(cell)) for cell in of_replies)
        if varies or has_failures:
            raise ValueError(
                f"the column {column.label} looks like a status, and has {listed(of_replies, 4)} "
                "in rows with a delay; write lost as the delay of each probe that failed, "
                "or remove the column if none did"
            )
    if _UNIT.fullmatch(name):
        scales = {SECONDS_IN.get(tidy(cell)) for cell in of_replies}
        if scales - {SECONDS_IN.get(delay_unit)}:
            raise ValueError(
                f"the column {column.label} gives units, {listed(of_replies, 4)}, and is not read; "
                "write each unit in its delay's cell, as in 40 ms, and remove the column"
            )
