"""A word of choices for people, and as a scenario that replays it."""

import itertools
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from analysis.measures import count
from analysis.switched import Word
from channels.ticks import to_seconds
from testbed.scenario.loading import load
from testbed.scenario.model import Scenario
from testbed.studies.model.choices import Choices, Key, roundest

_LONGEST_TEXT = 160


def in_turn(values: Sequence[Any]) -> list[Any]:
    """The shortest list that gives these values when it is taken in turn."""
    length = next(n for n in range(1, len(values) + 1) if values[n:] == values[: len(values) - n])
    return list(values[: length if 2 * length <= len(values) else None])


def replaying(choices: Choices, used: Mapping[Key, Sequence[int]], periods: int) -> Scenario:
    """The scenario for so many periods, with lists of these values in place of its draws."""
    keys = choices.scenario.to_dict()
    keys["duration"] = to_seconds(periods * choices.period)
    channel = keys["channel"]
    links = {(link["source"], link["target"]): link for link in channel.get("links", ())}
    for key, values in sorted(used.items()):
        listed = in_turn(list(map(bool if key.name == "loss" else to_seconds, values)))
        setting = listed if len(listed) > 1 else float(listed[0])
        if not key.targets:
            keys["ships"][key.ship - 1][key.name] = setting
        for target in key.targets:
            link = links.setdefault((key.ship, target), {"source": key.ship, "target": target})
            link[key.name] = setting
    channel["links"] = list(links.values())
    return load(keys)


def _fates(choices: Choices, word: Word) -> dict[str, list[str]]:
    """For each link and each ship's computer, what becomes of its messages or updates in turn."""
    found: defaultdict[str, list[str]] = defaultdict(list)
    for choice in word:
        fates: dict[tuple[int, int, int], str] = {}
        # By their names, a loss comes after the delay that it makes pointless.
        for (key, tick), value in sorted(choices.values(choice, roundest).items()):
            if key.name != "loss" and key not in choices.varied:
                continue
            for target in key.targets or (0,):
                if key.name != "loss":
                    unit = "s late" if key.name == "delay" else "s"
                    fates[key.ship, target, tick] = f"{to_seconds(value):.10g} {unit}"
                elif value:
                    fates[key.ship, target, tick] = "lost"
                else:
                    fates.setdefault((key.ship, target, tick), "delivered")
        for (ship, target, _), fate in sorted(fates.items()):
            found[f"link {ship}→{target}" if target else f"ship {ship}'s computation"].append(fate)
    return found


def choice_in_words(choices: Choices, choice: int) -> str:
    """One period's choice, as in "link 1→2: lost; link 2→1: 0.4 s"."""
    fates = _fates(choices, (choice,))
    return "; ".join(f"{where}: {', '.join(own)}" for where, own in fates.items()) or "no choice"


def cycle_in_words(choices: Choices, cycle: Word) -> str:
    """A cycle, as in "link 2→1: 4 × lost, delivered, in turn". The largest group comes last."""
    groups: defaultdict[str, list[str]] = defaultdict(list)
    for where, fates in _fates(choices, cycle).items():
        runs = [(fate, len(list(run))) for fate, run in itertools.groupby(in_turn(fates * 2))]
        listed = ", ".join(fate if times == 1 else f"{times} × {fate}" for fate, times in runs)
        groups[f"{listed}, in turn" if len(runs) > 1 else f"always {listed}"].append(where)
    ranked = sorted(groups.items(), key=lambda group: len(group[1]))
    parts = [f"{', '.join(places)}: {pattern}" for pattern, places in ranked]
    if ranked and len(ranked[-1][1]) > 2:
        parts[-1] = f"{'all others' if len(ranked) > 1 else 'everywhere'}: {ranked[-1][0]}"
    words = "; ".join(parts) or "the only one"
    if len(words) > _LONGEST_TEXT:
        return f"a pattern of {count(len(cycle), 'period')}, which its scenario lists"
    return words
