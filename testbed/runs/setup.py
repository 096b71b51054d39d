"""What `analysis` is told about a scenario."""

import math
from typing import Any

from analysis.setup import Setup, ShipSetup, Span
from channels.ticks import to_seconds, to_ticks
from testbed.scenario.channel import Channel
from testbed.scenario.drawn import as_draw
from testbed.scenario.model import Scenario
from testbed.scenario.ship import Ship, Timing

_UNBOUNDED = Span(0.0, math.inf)


def setup_of(scenario: Scenario) -> Setup:
    channel = scenario.channel
    return Setup(
        name=scenario.name,
        seed=scenario.seed,
        duration=scenario.duration,
        protocol=scenario.protocol,
        agent=scenario.agent,
        frozen=scenario.frozen,
        resend=scenario.timing.resend,
        iterations=scenario.control.iterations,
        plan_lifetime=scenario.control.plan_lifetime,
        neighbour_range=scenario.control.neighbour_range,
        safe_distance=scenario.safe_distance,
        primal_tolerance=scenario.tolerance.primal,
        dual_tolerance=scenario.tolerance.dual,
        ships={n: _ship(ship, scenario.timing) for n, ship in enumerate(scenario.ships, 1)},
        delay=_delay(channel),
        link_delays={
            (link.source, link.target): _delay(channel.on(link)) for link in channel.links
        },
        bit_rate=channel.bit_rate,
        custom_channel=channel.custom,
    )


def _on_clock(seconds: float) -> float:
    return seconds if math.isinf(seconds) else to_seconds(to_ticks(seconds))


def _span(setting: Any) -> Span:
    if setting == "measured":
        return _UNBOUNDED
    draw = as_draw(setting)
    return Span(_on_clock(draw.low), _on_clock(draw.high))


def _delay(channel: Channel) -> Span:
    if channel.custom:
        return _UNBOUNDED
    low, high = _span(channel.delay)
    if channel.trace is not None:
        measured = [_on_clock(delay) for delay in channel.trace.one_way() if delay is not None]
        low, high = low + min(measured, default=0), high + max(measured, default=0)
    return Span(_on_clock(low), _on_clock(high))


def _ship(ship: Ship, fleet: Timing) -> ShipSetup:
    timing = ship.timing(fleet)
    return ShipSetup(
        name=ship.name,
        length=ship.length,
        beam=ship.beam,
        waypoints=ship.waypoints,
        speeds=ship.leg_speeds(),
        offset=ship.offset,
        enter=ship.enter,
        leave=ship.leave,
        silent=ship.silent,
        period=to_seconds(timing.period_ticks()),
        jitter=_span(timing.jitter),
        compute=_span(timing.compute),
    )
