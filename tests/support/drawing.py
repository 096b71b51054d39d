"""Short runs to draw, and the artists of a figure by name."""

from matplotlib.figure import Figure

import testbed


def simulate(name, settings=None):
    return testbed.simulate(testbed.load(name, settings or {}))


def axes():
    return Figure((7, 4)).add_subplot()


def named(ax, prefix):
    """The artists whose gid starts so, by the rest of it."""
    found = (each for each in ax.get_children() if (each.get_gid() or "").startswith(prefix))
    return {each.get_gid().removeprefix(prefix): each for each in found}


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]
