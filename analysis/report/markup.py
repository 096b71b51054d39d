"""Templates, styles, scripts and figures, joined into one file."""

import base64
import io
from collections.abc import Iterable
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from analysis.figures.style import paper_style

_CSS_PIXELS_PER_INCH = 100


class Picture(NamedTuple):
    name: str
    source: str
    width: int


def render(template: str, **context: Any) -> str:
    """Every value is escaped, so users' text is never markup."""
    pages = Environment(
        loader=PackageLoader("analysis.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return pages.get_template(f"templates/{template}").render(context)


@paper_style()
def pictures(figures: Iterable[tuple[str, Figure]]) -> list[Picture]:
    """As PNG, whose size does not grow with the run's."""
    from matplotlib import pyplot

    found = []
    for name, figure in figures:
        file = io.BytesIO()
        figure.savefig(file, format="png")
        pyplot.close(figure)
        source = f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
        found.append(Picture(name, source, round(figure.get_figwidth() * _CSS_PIXELS_PER_INCH)))
    return found
