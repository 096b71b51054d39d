"""From the name of a font to Matplotlib's settings for text and mathematics."""

import difflib
import re
from functools import cache
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager

from analysis.errors import AnalysisError

# These come with Matplotlib, so a figure is the same everywhere. STIX has the measures of Times.
_GENERIC = {"serif": "STIXGeneral", "sans-serif": "DejaVu Sans", "monospace": "DejaVu Sans Mono"}
_ALIASES = {"sans": "sans-serif", "times": "STIXGeneral", "times new roman": "STIXGeneral"}
# Tried in turn for the letters that the chosen font lacks.
_FALLBACKS = (
    *("DejaVu Sans", "Noto Sans CJK JP", "Noto Sans CJK SC", "WenQuanYi Zen Hei", "IPAGothic"),
    *("Arial Unicode MS", "Microsoft YaHei", "Malgun Gothic"),
)
# The first pattern that a font's name matches gives the mathematics that suits it.
_MATHEMATICS = {
    r"dejavu sans": "dejavusans",
    r"dejavu serif": "dejavuserif",
    r"sans|arial|helvet|heros|calibri|verdana": "stixsans",
    r"^cm|(latin|computer) modern": "cm",
    r"": "stix",
}


def is_users(setting: Any) -> bool:
    """Whether the setting differs from Matplotlib's default."""
    return bool(mpl.rcParams[setting] != mpl.rcParamsDefault[setting])


@cache
def _installed() -> dict[str, str]:
    return {font.name.lower(): font.name for font in font_manager.fontManager.ttflist}


def font_settings(font: str | None) -> dict[str, Any]:
    """Matplotlib's settings for a font; without one, for that which the user's settings name."""
    families = list(mpl.rcParams["font.family"]) if font is None else _families(font)
    path = font_manager.findfont(font_manager.FontProperties(family=families))
    first = font_manager.get_font(path).family_name
    fallbacks = [name for name in _FALLBACKS if name.lower() in _installed()]
    settings: dict[str, Any] = {"font.family": list(dict.fromkeys([*families, *fallbacks]))}
    if not is_users("mathtext.fontset"):
        suits = (maths for name, maths in _MATHEMATICS.items() if re.search(name, first.lower()))
        settings["mathtext.fontset"] = next(suits)
    return settings


def _families(font: str) -> list[str]:
    name = font.strip().lower()
    name = _installed().get(name) or _ALIASES.get(name, name)
    if name in _GENERIC:
        return [name] if is_users(f"font.{name}") else [_GENERIC[name], name]
    if name.lower() not in _installed():
        close = difflib.get_close_matches(name, _installed(), 3)
        choices = ", ".join([*(_installed()[each] for each in close), *_GENERIC])
        raise AnalysisError(f"font {font!r:.60}: is not installed; try {choices}")
    return [name]
