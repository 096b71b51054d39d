"""Each kind of drawn loss as a Markov chain. Choice 0 delivers a message, and 1 loses it."""

import numpy as np

from analysis.switched import FORBIDDEN, Automaton
from testbed.scenario.drawn import Burst, LossWindow
from testbed.studies.model import NoModel

_MOST_NODES = 2000


def loss_chain(setting: float | tuple[bool, ...] | Burst | LossWindow) -> Automaton | None:
    """The chain of the key `loss`; None if that leaves nothing to chance."""
    rate = setting.rate if isinstance(setting, Burst | LossWindow) else setting
    if isinstance(rate, tuple) or not 0 < rate < 1:
        return None
    if isinstance(setting, Burst):
        after_delivery = rate / ((1 - rate) * setting.mean_length)
        return _chain([(0, 1), (0, 1)], [min(after_delivery, 1), 1 - 1 / setting.mean_length])
    if isinstance(setting, LossWindow) and setting.at_most < setting.in_any:
        return _window_chain(setting) if setting.at_most else None
    return _chain([(0, 0)], [rate])


def _chain(following: list[tuple[int, int]], chances_of_loss: list[float]) -> Automaton:
    probabilities = np.array([(1 - chance, chance) for chance in chances_of_loss])
    return Automaton(np.where(probabilities > 0, following, FORBIDDEN), probabilities)


def _window_chain(window: LossWindow) -> Automaton:
    """A node is the earliest messages, counted from the next, that further losses could take."""
    nodes = [tuple(range(window.at_most))]
    indices = {nodes[0]: 0}
    following = []

    def index_after(earliest: tuple[int, ...]) -> int:
        node = tuple(max(message - 1, nth) for nth, message in enumerate(earliest))
        if node not in indices:
            indices[node] = len(nodes)
            nodes.append(node)
        return indices[node]

    for earliest in nodes:
        if len(nodes) > _MOST_NODES:
            raise NoModel("the window of loss has too many states for a model; shorten in_any")
        lost = FORBIDDEN if earliest[0] else index_after((*earliest[1:], window.in_any))
        following.append((index_after(earliest), lost))
    return _chain(following, [0 if earliest[0] else window.rate for earliest in nodes])
