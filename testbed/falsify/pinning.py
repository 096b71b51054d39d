"""From a trial to the keys of a scenario in which its values stand in place of the draws."""

import copy
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

from channels.ticks import to_seconds
from testbed.engine.radio import SERVER
from testbed.falsify.space import Dial, Space, Trial

Keys = dict[str, Any]
_SHIP_TIMING = ("name", "enter", "leave", "silent", "phase", "period", "compute", "drift", "jitter")


class Pinner:
    def __init__(self, space: Space) -> None:
        self.space = space

    @cached_property
    def _base(self) -> Keys:
        """For timing alone, no more keys than it takes, so that the file can be read by eye."""
        scenario = self.space.scenario
        keys = scenario.to_dict()
        if not self.space.timing_only:
            return keys
        for number, ship in enumerate(keys["ships"], 1):
            if ship["name"] == f"ship {number}":
                del ship["name"]
        keys["agent"] = "none"
        if self.space.needs_positions or any(link.frame_loss for link in self.space.links.values()):
            return keys
        channel = scenario.channel.model_dump(mode="json", exclude_defaults=True)
        # With no positions, range loses nothing; and the preset's other keys are all spelled out.
        for table in (channel, *channel.get("links", ())):
            for key in ("preset", "range", "fading"):
                table.pop(key, None)
        kept = ("format", "name", "duration", "seed", "protocol", "agent")
        return {key: keys[key] for key in kept} | {
            "timing": scenario.timing.model_dump(mode="json", exclude_defaults=True),
            "channel": channel,
            "ships": [{k: ship[k] for k in _SHIP_TIMING if k in ship} for ship in keys["ships"]],
        }

    def keys(self, trial: Trial) -> Keys:
        keys: Keys = copy.deepcopy(self._base) | {
            "duration": to_seconds(trial.duration),
            "seed": trial.seed,
        }
        channel = keys["channel"]
        links = {(link["source"], link["target"]): link for link in channel.pop("links", ())}
        for dial, values in trial.values.items():
            setting = self._setting(dial, values, trial.duration)
            if not dial.targets:
                keys["ships"][dial.ship - 1][dial.key] = setting
            for target in dial.targets:
                ends = {"source": dial.ship, "target": target}
                links.setdefault((dial.ship, target), ends)[dial.key] = setting

        numbers = {old: new for new, old in enumerate((SERVER, *trial.ships))}
        keys["ships"] = [keys["ships"][ship - 1] for ship in trial.ships]
        for key in ("compute", "jitter"):
            if all(key in ship for ship in keys["ships"]):
                keys["timing"].pop(key, None)
        used = [links.get(ends, {}) for ends in self.space.links if numbers.keys() >= set(ends)]
        for key in ("delay", "loss"):
            _hoist(key, used, channel)
        channel["links"] = [link for link in used if len(link) > 2]
        _renumber(channel, numbers)
        return keys

    def _setting(self, dial: Dial, values: tuple[int, ...], duration: int) -> Any:
        if dial.key == "loss":
            # As long as the run, since a pattern that ended would start over.
            pattern = [False] * self.space.messages(duration)
            for place in values:
                if place < len(pattern):
                    pattern[place] = True
            return pattern if any(pattern) else 0.0
        seconds = [to_seconds(value) for value in values]
        return seconds if len(set(seconds)) > 1 else seconds[0]


def _hoist(key: str, links: list[Keys], channel: Keys) -> None:
    """Where every link has its own setting, the commonest becomes the channel's."""
    if not links or not all(key in link for link in links):
        return
    settings = {repr(link[key]): link[key] for link in links}
    counts = Counter(repr(link[key]) for link in links)
    channel[key] = settings[max(counts, key=lambda text: (counts[text], -len(text)))]
    if key == "loss":
        channel["loss_scope"] = "link"
    for link in links:
        if link[key] == channel[key]:
            del link[key]


def _renumber(channel: Keys, numbers: Mapping[int, int]) -> None:
    for name in ("links", "outages"):
        channel[name] = list(_among(channel.get(name, []), numbers))
    for partition in channel.get("partitions", ()):
        groups = partition["groups"]
        partition["groups"] = [[numbers[n] for n in group if n in numbers] for group in groups]
    for name in ("links", "outages"):
        if not channel[name]:
            del channel[name]
    if channel.get("loss_scope") == "link":
        del channel["loss_scope"]


def _among(tables: list[Keys], numbers: Mapping[int, int]) -> Iterator[Keys]:
    for table in tables:
        named = {key: table[key] for key in ("ship", "source", "target") if key in table}
        if numbers.keys() >= set(named.values()):
            yield table | {key: numbers[ship] for key, ship in named.items()}
