"""A message counts with its true size or is refused, and no slip of an agent's goes unsaid."""

import enum
from collections import deque
from types import SimpleNamespace

import casadi
import numpy as np
import pandas as pd
import pytest
from command import ccas
from scipy import sparse
from timing_only import keys

import testbed
from channels.medium import HEADER_BYTES
from ships import Update


class Box:
    def __init__(self, content):
        self.content = content


class Slotted:
    __slots__ = ("content", "unset")

    def __init__(self, content):
        self.content = content


def sending(message, channel, **more):
    class Sender:
        def __init__(self, setup): ...

        def update(self, view):
            return Update(message, **more)

    return testbed.simulate(keys(4, duration=20, channel=channel), agent=Sender)


NUMBERS = np.arange(1000.0)
OF_8000_BYTES = {
    "bytes": bytes(8000),
    "text": "é" * 4000,
    "object": Box({"a": NUMBERS[:500], "b": [b"x" * 4000]}),
    "slots": Slotted(SimpleNamespace(values=NUMBERS)),
    "series": pd.Series(NUMBERS),
    "frame": pd.DataFrame({"a": NUMBERS[:500], "b": ["12345678"] * 500}),
    "casadi": casadi.DM(NUMBERS),
    "complex": NUMBERS[:500] * 1j,
    "records": np.zeros(500, dtype=[("north", float), ("east", float)]),
    "deque": deque([enum.Enum("Phase", "ASK").ASK, *range(999)]),
}


@pytest.mark.parametrize("kind", OF_8000_BYTES)
def test_a_message_has_its_true_size(kind):
    run = sending(OF_8000_BYTES[kind], {"bit_rate": 9600})
    assert set(run.messages["bytes"]) == {HEADER_BYTES + 8000}
    assert "267 % (25.7 kbit/s offered); OVERLOADED" in repr(run)


def containing_itself():
    message = [1]
    message.append(Box(message))
    return message


@pytest.mark.parametrize(
    "message", [sparse.eye(1000, format="dok"), sparse.eye(1000).tocsr(), len, containing_itself()]
)
def test_a_message_whose_size_cannot_be_told_needs_numbers(message):
    with pytest.raises(testbed.InputError, match=r"ship 1 at 0 s: .*numbers=1000"):
        sending(message, {})
    assert set(sending(message, {}, numbers=2).messages["bytes"]) == {HEADER_BYTES + 16}


@pytest.mark.parametrize("channel", [{"preset": "ais"}, {"preset": "vdes"}, {"bit_rate": 1}])
def test_a_huge_message_is_an_overload(channel):
    run = sending(0, channel, numbers=10**9)
    assert "OVERLOADED" in repr(run) and "delivered" not in run.summary["fates"]


@pytest.mark.parametrize(("place", "line"), [("module", 2), ("init", 4), ("update", 5)])
def test_sys_exit_in_an_agent_is_an_error(place, line, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    code = {"module": "pass", "init": "pass", "update": "pass"} | {place: "sys.exit()"}
    (file := tmp_path / f"exits_in_{place}.py").write_text(
        "import sys\n{module}\nclass Agent:\n"
        "    def __init__(self, setup): {init}\n    def update(self, view): {update}\n".format(
            **code
        )
    )
    status, _, err = ccas("run", "fig5", "--agent", f"{file}:Agent", "--out", tmp_path / "run")
    assert status == 2 and f"it called sys.exit() ({file.name}, line {line})" in err
