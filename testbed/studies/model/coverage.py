"""What a scenario must be like for chance to come down to a few choices in each period."""

import math
from collections.abc import Iterator

from testbed.core.streams import is_certain
from testbed.scenario.drawn import as_draw
from testbed.scenario.link_settings import SettingsByLink
from testbed.scenario.model import Scenario
from testbed.studies.model import NoModel


def require_covered(scenario: Scenario, links: SettingsByLink) -> None:
    """Raise NoModel for the first thing in the scenario that a model cannot follow."""
    for what, remedy in _uncovered(scenario, links):
        raise NoModel(f"a model does not cover {what}; {remedy}")


def _uncovered(scenario: Scenario, links: SettingsByLink) -> Iterator[tuple[str, str]]:
    channel = scenario.channel
    if scenario.has_routes:
        yield "ships with routes, whose problem is not linear", "ask about the typical run"
    if scenario.has_server:
        yield "the coordinator's drawn calls", 'set protocol = "async"'
    if channel.custom:
        yield "a channel of your own", "state its delay and loss in [channel]"
    if channel.bit_rate is not None:
        yield "a shared medium", "give a bounded delay in place of channel.bit_rate"
    if channel.number_format != "float64" or channel.encoding != "full":
        yield "rounded messages", "leave out channel.number_format and channel.encoding"
    for number, ship in enumerate(scenario.ships, 1):
        if ship.silent:
            continue
        timing = scenario.timing_of(number)
        if ship.enter or ship.leave or ship.crash:
            yield f"ship {number}, which enters, leaves or crashes", "keep it for the whole run"
        if timing.activation == "poisson":
            yield "Poisson timers", 'set activation = "periodic"'
        if isinstance(timing.jitter, tuple) or not is_certain(as_draw(timing.jitter)):
            yield "jitter", "set it to 0, or add it to the computation time"
        if timing.compute == "measured" or math.isinf(as_draw(timing.compute).high):
            yield "computation times without a bound", "give their distribution a high end"
    for link in links.values():
        if math.isinf(as_draw(link.delay).high):
            yield "delays without a bound", "give their distribution a high end"
        if link.duplicate:
            yield "duplicates", "leave out channel.duplicate"
        for key in sorted(link.causes_of_loss() - {"loss"}):
            yield f"channel.{key}", "leave it out"
