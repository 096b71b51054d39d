"""What users are shown while they wait and afterwards: progress, and short tables."""

from collections.abc import Callable, Sequence
from html import escape

Rows = Sequence[tuple[str, str]]
Progress = Callable[[float], object]
"""Is called now and then with the share of the work that is done."""


def text_table(rows: Rows) -> str:
    """Lay the rows out as lines of text, with the values under each other."""
    width = max(len(label) for label, _ in rows)
    return "\n".join(f"{label:<{width}}  {value}" for label, value in rows)


def html_table(rows: Rows) -> str:
    """Lay the rows out for a notebook. Users' text in them stays text."""
    cells = "".join(
        f'<tr><th style="text-align:left">{escape(label)}</th>'
        f'<td style="text-align:left">{escape(value)}</td></tr>'
        for label, value in rows
    )
    # The classes keep MathJax 2 and 3 from reading a name between dollar signs as a formula.
    return f'<table class="tex2jax_ignore mathjax_ignore">{cells}</table>'
