"""The user's words in a figure: the noun for a ship, mathematics, and labels in place of ours."""

import difflib
import re
from collections.abc import Iterable, Mapping

import matplotlib as mpl
from matplotlib.mathtext import MathTextParser

from analysis.errors import AnalysisError
from analysis.figures.look import Look
from analysis.figures.style import plain

_SHIP = re.compile(r"\b(?P<article>a )?ship(?P<plural>s)?\b")
_MATHEMATICS = re.compile(r"(?<!\\)\$")
_MOST_CHOICES = 12
_UNITS = {
    **dict.fromkeys(("delay", "period", "compute", "jitter", "phase", "duration", "step"), "s"),
    **dict.fromkeys(("range", "neighbour_range", "offset", "length", "safe_distance"), "m"),
    "speed": "m/s",
    "bit_rate": "bit/s",
}


class Wording:
    """What a `Look` says of one figure's words. It remembers which words could be replaced."""

    def __init__(self, look: Look) -> None:
        self.is_math = bool(look.get("math"))
        self.has_labels = look.get("labels") is not False
        self.noun = self.users(look.get("noun") or "ship")
        labels = {old: self.users(new) for old, new in _labels(look).items()}
        # A key is named as on the command line, or with the unit that its axis adds.
        self.labels = {name(old): labels[old] for name in (key_label, plain) for old in labels}
        self.offered: dict[str, None] = {}

    def users(self, text: str) -> str:
        """Text that the user gave for this figure, as Matplotlib is to get it."""
        return _with_mathematics(text) if self.is_math else plain(text)

    def reworded(self, ours: str) -> str:
        """The user's label in place of ours, if there is one."""
        if ours:
            self.offered[ours] = None
        return self.labels.get(ours, ours)


def key_label(key: str) -> str:
    """The key with its unit. An agent's own options have none that is known."""
    unit = None if key.startswith("options.") else _UNITS.get(key.rpartition(".")[2])
    return plain(f"{key} ({unit})" if unit else key)


def replace_noun(text: str, noun: str) -> str:
    """Our own words with the noun in place of "ship", in the plural where that was."""

    def replacement(found: re.Match[str]) -> str:
        if found["plural"]:
            return _plural(noun)
        if found["article"]:
            return f"{'an' if noun[0] in 'aeioAEIO' else 'a'} {noun}"
        return noun

    return _SHIP.sub(replacement, text)


def _plural(noun: str) -> str:
    if re.search(r"[^aeiou]y$", noun):
        return f"{noun[:-1]}ies"
    return f"{noun}es" if noun.endswith(("s", "x", "z", "ch", "sh")) else f"{noun}s"


def _labels(look: Look) -> Mapping[str, str]:
    labels = look.get("labels")
    return labels if isinstance(labels, Mapping) else {}


def _with_mathematics(text: str) -> str:
    if len(_MATHEMATICS.findall(text)) % 2:
        raise AnalysisError(rf"label {text!r:.60}: a $ is not closed; write \$ for the sign itself")
    text = plain(text).replace(r"\$", "$")
    if not mpl.rcParams["text.usetex"]:
        try:
            MathTextParser("path").parse(text)
        except ValueError as error:
            cause = re.sub(
                r"^\w+: |(, found .*)?\s*\(at char.*", "", str(error).strip().splitlines()[-1]
            )
            raise AnalysisError(f"label {text:.60}: its mathematics is wrong ({cause})") from None
    return text


def unmatched_label(look: Look, offered: Iterable[str]) -> str | None:
    """Words for the first of the user's labels that replaces none of the offered ones."""
    known = list(dict.fromkeys(offered))
    unmatched = [old for old in _labels(look) if {plain(old), key_label(old)}.isdisjoint(known)]
    if not unmatched:
        return None
    # The ticks of an axis, a logarithmic one's too, are not worth offering.
    words = [text for text in known if any(map(str.isalpha, text)) and "mathdefault" not in text]
    closest = difflib.get_close_matches(unmatched[0], words, _MOST_CHOICES, cutoff=0)
    choices = ", ".join(f'"{text}"' for text in closest)
    remedy = f"choose from {choices}" if choices else "leave it out"
    return f"label {unmatched[0]!r:.60}: matches no axis, lane or legend's entry; {remedy}"
