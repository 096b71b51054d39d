"""From the [channel] table to the medium and to each link's models, with their own streams."""

from collections.abc import Iterator
from typing import Any

from channels import loss
from channels.draws import Cycle, Draw
from channels.link import Duplication, Link, Recording, Replay
from channels.medium import Framing, Medium, SharedMedium
from channels.rationing import RationedMedium
from channels.ticks import to_ticks
from testbed.core.streams import Streams
from testbed.scenario.channel import ChannelSettings, TraceSettings
from testbed.scenario.drawn import Burst, LossWindow, as_draw
from testbed.scenario.model import Scenario

_FOR_EVER = 2**63


class LinkFactory:
    """Builds the link from one ship to another, as the scenario's [channel] table describes it."""

    def __init__(self, scenario: Scenario, streams: Streams) -> None:
        self.streams = streams
        self.channel = scenario.channel
        self.special = {(link.source, link.target): link for link in self.channel.links}
        self._sender_losses: dict[int, loss.LossProcess] = {}
        self._recordings: dict[int, Recording] = {}

    def __call__(self, source: int, target: int) -> Link:
        settings = self.channel.on(self.special.get((source, target)))
        name = f"{source}>{target}"
        delay = self.streams.sampler(as_draw(settings.delay), f"delay/{name}")
        replay = self._replay(settings.trace, name) if settings.trace else None
        duplication = self._duplication(settings, name) if settings.duplicate else None
        losses = list(self._losses(settings, source, target, name))
        if replay:
            losses.append(replay)
        return Link(delay, losses, replay, duplication)

    def _duplication(self, settings: ChannelSettings, name: str) -> Duplication:
        """Which messages arrive again, and how much later: by chance, or as listed."""
        setting = settings.duplicate
        chance: loss.LossProcess
        if isinstance(setting, tuple):
            chance = loss.PatternLoss([entry is not False for entry in setting])
            lag: Draw = Cycle(tuple(map(float, setting)))
        else:
            chance = loss.RandomLoss(setting, self.streams.for_chance(setting, f"duplicate/{name}"))
            lag = as_draw(settings.delay)
        return Duplication(chance, self.streams.sampler(lag, f"duplicate delay/{name}"))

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
            random = self.streams.open(f"fading/{name}")
            yield loss.Fading(fading.half_distance, fading.exponent, random)
        if settings.loss and settings.loss_scope == "sender":
            if source not in self._sender_losses:
                own = self._loss(settings, f"loss/{source}")
                self._sender_losses[source] = loss.SharedLoss(own)
            yield self._sender_losses[source]
        elif settings.loss:
            yield self._loss(settings, f"loss/{name}")
        if settings.frame_loss:
            random = self.streams.for_chance(settings.frame_loss, f"frames/{name}")
            yield loss.FrameLoss(settings.frame_loss, random)

    def _replay(self, trace: TraceSettings, name: str) -> Replay:
        """A link's own place in a recorded trace: the given start, or one that is drawn."""
        if id(trace) not in self._recordings:
            self._recordings[id(trace)] = Recording(trace.times, trace.one_way())
        recording = self._recordings[id(trace)]
        if trace.start is not None:
            return Replay(recording, to_ticks(trace.start))
        share = self.streams.open(f"trace/{name}").random()
        return Replay(recording, int(share * recording.length))

    def _loss(self, settings: ChannelSettings, name: str) -> loss.LossProcess:
        """The process that the key `loss` stands for, on the stream of that name."""
        setting = settings.loss
        if isinstance(setting, tuple):
            return loss.PatternLoss(setting)
        if isinstance(setting, Burst):
            random = self.streams.for_chance(setting.rate, name)
            return loss.BurstLoss(setting.rate, setting.mean_length, random)
        if isinstance(setting, LossWindow):
            window = loss.SenderWindowLoss if settings.loss_scope == "sender" else loss.WindowLoss
            return window(setting.rule, setting.rate, self.streams.for_chance(setting.rate, name))
        return loss.RandomLoss(setting, self.streams.for_chance(setting, name))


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
