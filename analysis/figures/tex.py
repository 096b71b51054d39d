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
_GREEK = "αβγδζηθικμνξπρστυφχψωΓΔΘΞΠΣΥΦΨΩ"


def _greek(letter: str) -> str:
    """The letter's command in TeX, such as \\alpha or \\Delta."""
    name = unicodedata.name(letter).split()[-1]
    return "\\" + (name.title() if letter.isupper() else name.lower())


# pdfLaTeX knows these only as commands.
_COMMANDS = {
    **{letter: _greek(letter) for letter in _GREEK},
    **{"ε": r"\varepsilon", "λ": r"\lambda", "Λ": r"\Lambda", "\N{MICRO SIGN}": r"\mu"},
    **{"≤": r"\leq", "≥": r"\geq", "≈": r"\approx", "≠": r"\neq", "∈": r"\in"},
    **{"−": "-", "±": r"\pm", "×": r"\times", "·": r"\cdot", "‖": r"\|", "′": "'"},
    **{"∞": r"\infty", "→": r"\to", "∂": r"\partial", "∇": r"\nabla", "∫": r"\int"},
    **{sign: f"_{{{plain}}}" for sign, plain in zip("₀₁₂₃₄₅₆₇₈₉₊₋", "0123456789+-", strict=True)},
    **{sign: f"^{{{plain}}}" for sign, plain in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-", strict=True)},
}
_SYMBOLS = {sign: rf"\ensuremath{{{command}}}" for sign, command in _COMMANDS.items()}
_IN_TEXT = str.maketrans(_SIGNS | _SYMBOLS)
_IN_MATHEMATICS = str.maketrans({sign: f"{{{command}}}" for sign, command in _COMMANDS.items()})


def in_tex(text: str) -> str:
    """The text with every sign outside its mathematics standing for itself."""
    parts = re.split(r"(?<!\\)\$", text)
    for index in range(0, len(parts), 2):
        pieces = (piece.translate(_IN_TEXT) for piece in parts[index].split(r"\$"))
        # Matplotlib would take the backslash off a \$ before LaTeX saw it.
        parts[index] = r"\ensuremath{\mathdollar}".join(pieces)
    parts[1::2] = [part.translate(_IN_MATHEMATICS) for part in parts[1::2]]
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
