"""From the [channel] table to the medium and to each link's models, with their own streams."""

from collections.abc import Iterator
from random import Random
from typing import Any

from channels import loss
from channels.link import Duplication, Link, Recording, Replay
from channels.medium import Framing, Medium, SharedMedium
from channels.rationing import RationedMedium
from channels.ticks import to_ticks
from testbed.core.timers import stream
from testbed.scenario.channel import ChannelSettings, TraceSettings
from testbed.scenario.drawn import Burst, LossWindow, as_draw
from testbed.scenario.model import Scenario

_FOR_EVER = 2**63


class LinkFactory:
    """Builds the link from one ship to another, as the scenario's [channel] table describes it."""

    def __init__(self, scenario: Scenario) -> None:
        self.seed = scenario.seed
        self.channel = scenario.channel
        self.special = {(link.source, link.target): link for link in self.channel.links}
        self._sender_losses: dict[int, loss.LossProcess] = {}
        self._recordings: dict[int, Recording] = {}

    def __call__(self, source: int, target: int) -> Link:
        settings = self.channel.on(self.special.get((source, target)))
        name = f"{source}>{target}"
        delay = as_draw(settings.delay)
        replay = self._replay(settings.trace, name) if settings.trace else None
        duplication = None
        if settings.duplicate:
            duplication = Duplication(
                loss.RandomLoss(settings.duplicate, self._stream("duplicate", name)),
                delay.sampler(self._stream("duplicate delay", name)),
            )
        losses = list(self._losses(settings, source, target, name))
        if replay:
            losses.append(replay)
        return Link(delay.sampler(self._stream("delay", name)), losses, replay, duplication)

    def _stream(self, purpose: str, name: object) -> Random:
        return stream(self.seed, f"{purpose}/{name}")

    def _losses(
        self, settings: ChannelSettings, source: int, target: int, name: str
    ) -> Iterator[loss.LossProcess]:
        """The ways to lose a message, in the order of blame: the certain before the random."""
        for reason, cuts in (("outage", settings.outages), ("partition", settings.partitions)):
            windows = [
                (to_ticks(cut.start), _FOR_EVER if cut.end is None else to_ticks(cut.end))
                for cut in cuts
                if cut.cuts(source, target)
            ]
            if windows:
                yield loss.Blackout(reason, windows)
        if settings.range:
            yield loss.Range(settings.range)
        if fading := settings.fading:
            random = self._stream("fading", name)
            yield loss.Fading(fading.half_distance, fading.exponent, random)
        if settings.loss and settings.loss_scope == "sender":
            if source not in self._sender_losses:
                own = _loss(settings.loss, self._stream("loss", source))
                self._sender_losses[source] = loss.SharedLoss(own)
            yield self._sender_losses[source]
        elif settings.loss:
            yield _loss(settings.loss, self._stream("loss", name))
        if settings.frame_loss:
            yield loss.FrameLoss(settings.frame_loss, self._stream("frames", name))

    def _replay(self, trace: TraceSettings, name: str) -> Replay:
        """A link's own place in a recorded trace: the given start, or one that is drawn."""
        if id(trace) not in self._recordings:
            self._recordings[id(trace)] = Recording(trace.times, trace.one_way())
        recording = self._recordings[id(trace)]
        if trace.start is not None:
            return Replay(recording, to_ticks(trace.start))
        return Replay(recording, int(self._stream("trace", name).random() * recording.length))


def _loss(setting: Any, random: Random) -> loss.LossProcess:
    """The process that a value of `channel.loss` stands for."""
    if isinstance(setting, Burst):
        return loss.BurstLoss(setting.rate, setting.mean_length, random)
    if isinstance(setting, LossWindow):
        return loss.WindowLoss(setting.rule, setting.rate, random)
    if isinstance(setting, tuple):
        return loss.PatternLoss(setting)
    return loss.RandomLoss(setting, random)


def framing_of(channel: ChannelSettings) -> Framing:
    """How the channel cuts a message into frames or slots."""
    return Framing(
        channel.frame_bytes,
        channel.frame_overhead,
        channel.slot_bytes or 0,
        channel.slot_payloads or (),
        channel.slot_address_bytes or 0,
    )


def medium_of(channel: ChannelSettings) -> Medium[Any] | None:
    """The medium that all ships share, or None where every link is free at all times."""
    if channel.bit_rate is None:
        return None
    if channel.slots_a_minute is not None:
        return RationedMedium(
            framing_of(channel), channel.bit_rate, channel.queue, channel.slots_a_minute
        )
    return SharedMedium(framing_of(channel), channel.bit_rate, channel.queue)
