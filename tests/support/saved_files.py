"""Inputs shared by the tests of the readers: ways to save a text, and ways to damage one."""

import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

SAVED_AS = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16 with a mark": lambda text: text.encode("utf-16"),
    "utf-32 with a mark": lambda text: text.encode("utf-32"),
    **{
        encoding: lambda text, encoding=encoding: text.encode(encoding)
        for encoding in ("utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be", "cp1252")
    },
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
}
any_saving = pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)

fuzzing = settings(
    max_examples=int(os.environ.get("CCAS_FUZZ_EXAMPLES", 120)),
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
_PIECES = ["", "0", "-1", "1e99", "1e999", "nan", "9" * 40, "99999", ",", ";", ".", " ", "\n", '"']
_PIECES += ["[", "{}", "null", "true", ":", "²", "٣", "\\ud800", "#", "ms", "\t", "-"]


@st.composite
def damaged(draw, *samples):
    """The bytes of a sample with a few stretches replaced, and perhaps cut short."""
    text = draw(st.sampled_from(samples))
    place = draw(st.randoms(use_true_random=True)).randrange
    for _ in range(draw(st.integers(1, 4))):
        start = place(len(text) + 1)
        piece = draw(st.sampled_from(_PIECES) | st.text(max_size=3))
        if draw(st.booleans()):
            text = text[:start] + piece + text[start + draw(st.integers(0, 12)) :]
        elif old := text[start : start + draw(st.integers(1, 4))]:
            text = text.replace(old, piece[:6])
    return text[: draw(st.none() | st.integers(0, len(text)))].encode()


def any_file(*samples):
    return st.one_of(st.binary() | st.text().map(str.encode), damaged(*samples), damaged(*samples))


def public(name):
    if not (folder := os.environ.get("CCAS_PUBLIC_DATA")):
        pytest.skip("CCAS_PUBLIC_DATA is not set")
    return Path(folder).resolve() / name
