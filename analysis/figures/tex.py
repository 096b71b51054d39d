"""Text for LaTeX, which sets a figure's words in the PGF format and under `text.usetex`."""

import re
import shutil
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib as mpl

from analysis.errors import AnalysisError

_SIGNS = {sign: f"\\{sign}" for sign in "&#%_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\N{ZERO WIDTH SPACE}": "",
}
_SYMBOLS = {
    **{
        letter: "\\" + unicodedata.name(letter).split()[-1].lower()
        for letter in "αβγδζηθκμνξπρστφχψω"
    },
    "ε": r"\varepsilon",
    "λ": r"\lambda",
    "Σ": r"\Sigma",
    "\N{MICRO SIGN}": r"\mu",
    "≤": r"\leq",
    "≥": r"\geq",
    "→": r"\to",
    "−": "-",
}
_IN_TEX = _SIGNS | {sign: rf"\ensuremath{{{symbol}}}" for sign, symbol in _SYMBOLS.items()}


def in_tex(text: str) -> str:
    """The text with every sign outside its mathematics standing for itself."""
    parts = re.split(r"(?<!\\)\$", text)
    for place in range(0, len(parts), 2):
        pieces = (
            "".join(_IN_TEX.get(sign, sign) for sign in piece)
            for piece in parts[place].split(r"\$")
        )
        # Matplotlib would take the backslash off a \$ before LaTeX saw it.
        parts[place] = r"\ensuremath{\mathdollar}".join(pieces)
    return "$".join(parts)


def as_typeset(text: str) -> str:
    """The text for whichever of Matplotlib and LaTeX will set it."""
    return in_tex(text) if mpl.rcParams["text.usetex"] else text


def latex_complaint(error: Exception) -> str:
    """The one line of a long log that says what went wrong."""
    cause = re.search(r"^! (.*)", str(error), re.MULTILINE)
    return cause[1] if cause else str(error).partition("\n")[0][:100] or "no reason given"


@contextmanager
def latex_errors_explained() -> Iterator[None]:
    """Under `text.usetex`, turn a LaTeX that is missing or fails into one clear error."""
    if not mpl.rcParams["text.usetex"]:
        yield
        return
    setting = "text.usetex is on in your Matplotlib settings"
    if not shutil.which("latex"):
        raise AnalysisError(
            f"{setting}, but LaTeX is not installed; install TeX Live, or turn text.usetex off"
        )
    try:
        yield
    except RuntimeError as error:
        raise AnalysisError(
            f"{setting}, but LaTeX could not set the figure's text ({latex_complaint(error)}); "
            "mend that, or turn text.usetex off"
        ) from None
