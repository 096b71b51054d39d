"""Writes a trial out as a scenario, with its values in place of the draws."""

import copy
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

from channels.ticks import to_seconds
from testbed.studies.falsify.space import Space
from testbed.studies.falsify.variables import SearchVariable, Trial, Values, VariableKind

Keys = dict[str, Any]
_SHIP_TIMING = (
    "name",
    "enter",
    "leave",
    "crash",
    "silent",
    "phase",
    "period",
    "compute",
    "drift",
    "jitter",
    "activation",
    "on_arrival",
)


class TrialBuilder:
    """Turns the trials of one space into the keys of scenarios, ready to simulate or to save."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.spare = 0
        """How many more messages than expected a pattern of loss must outlast."""

    def pattern_length(self, trial: Trial) -> int:
        """How many messages the trial's patterns of loss cover before they start over."""
        return trial.cycle or self.space.messages(trial.duration) + self.spare

    @cached_property
    def _base(self) -> Keys:
        """The keys that all trials share.

        For timing alone they are as few as can be, so that the file can be read by eye.
        """
        scenario = self.space.scenario
        keys = scenario.to_dict()
        if not self.space.timing_only:
            return keys
        for number, ship in enumerate(keys["ships"], 1):
            if ship["name"] == f"ship {number}":
                del ship["name"]
            ship.pop("agent", None)
            ship.pop("language", None)
        keys["agent"] = "none"
        keys.pop("options", None)
        keys.pop("plant", None)
        if scenario.links is not None and scenario.links != scenario.graph_links:
            # The links that a mixed fleet's languages leave.
            keys["network"] = {"graph": sorted(map(list, scenario.links)), "directed": True}
        keys["tolerance"].pop("optimum", None)
        if self.space.needs_positions or self.space.size_matters:
            return keys
        channel = scenario.channel.model_dump(mode="json", exclude_defaults=True)
        # With no positions, range loses nothing; and the preset's other keys are all spelled out.
        for table in (channel, *channel.get("links", ())):
            for key in ("preset", "range", "fading"):
                table.pop(key, None)
        kept = ["format", "name", "duration", "seed", "protocol", "agent"]
        if scenario.links is not None:
            kept.append("network")
        return {key: keys[key] for key in kept} | {
            "timing": scenario.timing.model_dump(mode="json", exclude_defaults=True),
            "channel": channel,
            "ships": [{k: ship[k] for k in _SHIP_TIMING if k in ship} for ship in keys["ships"]],
        }

    def keys(self, trial: Trial) -> Keys:
        """The scenario of this trial, with its ships numbered from 1."""
        keys: Keys = copy.deepcopy(self._base) | {
            "duration": to_seconds(trial.duration),
            "seed": trial.seed,
        }
        channel = keys["channel"]
        links = {(link["source"], link["target"]): link for link in channel.pop("links", ())}
        for variable, values in trial.values.items():
            setting = self._setting(variable, values, trial)
            if not variable.targets:
                keys["ships"][variable.ship - 1][variable.kind.value] = setting
            for target in variable.targets:
                ends = {"source": variable.ship, "target": target}
                links.setdefault((variable.ship, target), ends)[variable.kind.value] = setting

        numbers = trial.new_numbers
        keys["ships"] = [keys["ships"][ship - 1] for ship in trial.ships]
        graph = self.space.scenario.links
        if graph is not None and len(trial.ships) < len(self.space.all_ships):
            kept = [[numbers[a], numbers[b]] for a, b in sorted(graph) if numbers.keys() >= {a, b}]
            keys["network"] = {"graph": kept, "directed": True}
        for key in ("compute", "jitter"):
            if all(key in ship for ship in keys["ships"]):
                keys["timing"].pop(key, None)
        used = [links.get(ends, {}) for ends in self.space.links if numbers.keys() >= set(ends)]
        for key in ("delay", "loss"):
            _share_commonest(key, used, channel)
        channel["links"] = [link for link in used if link.keys() - {"source", "target"}]
        _renumber(channel, numbers)
        return keys

    def _setting(self, variable: SearchVariable, values: Values, trial: Trial) -> Any:
        """A variable's values as a scenario states them."""
        if variable.kind is VariableKind.LOSS:
            # A pattern that ends starts over, so one that is not to repeat fills the run.
            pattern = [False] * self.pattern_length(trial)
            for index in values:
                if index < len(pattern):
                    pattern[index] = True
            return pattern if any(pattern) else 0.0
        seconds = [to_seconds(value) for value in values]
        return seconds if len(set(seconds)) > 1 else seconds[0]


def _share_commonest(key: str, links: list[Keys], channel: Keys) -> None:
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
    """Give the channel's tables the ships' new numbers, and drop the keys that say nothing."""
    for name in ("links", "outages"):
        channel[name] = list(_among(channel.get(name, []), numbers))
        if not channel[name]:
            del channel[name]
    for partition in channel.get("partitions", ()):
        groups = partition["groups"]
        partition["groups"] = [[numbers[n] for n in group if n in numbers] for group in groups]
    if channel.get("loss_scope") == "link":
        del channel["loss_scope"]


def _among(tables: list[Keys], numbers: Mapping[int, int]) -> Iterator[Keys]:
    """The tables that name only ships that take part, with their new numbers."""
    for table in tables:
        named = {key: table[key] for key in ("ship", "source", "target") if key in table}
        if numbers.keys() >= set(named.values()):
            yield table | {key: numbers[ship] for key, ship in named.items()}
