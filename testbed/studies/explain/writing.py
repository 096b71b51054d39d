"""An explanation in sentences, and as files in the run's folder."""

import json
import math
from collections.abc import Iterator
from functools import partial
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any

from analysis.measures import count
from testbed.runs.folders import staged_file
from testbed.runs.integrity import run_digest
from testbed.runs.run import Run
from testbed.studies.claims.claim import Status
from testbed.studies.explain import DIAGRAM_FILE, EXPLANATION_FILE, REPAIRED_FILE
from testbed.studies.explain.conditions import ship_name
from testbed.studies.explain.repairs import LOST, SLOW, Event
from testbed.studies.explain.search import CHANCE_TRIES, Explanation

_MOST_LISTED = 6


def sentences(found: Explanation) -> list[str]:
    """Tell the cause first, then what happened, and last the evidence for that cause."""
    claim = found.claim
    result = found.result
    length = []
    if result.duration > found.run.scenario.duration:
        length = [f"That is by a run of {result.duration:.10g} s, in which the timing goes on."]
    if result.holds:
        return [f"The run {claim.passing}, so there is nothing to explain.", *length]
    story = [*claim.story(result), *length]
    if result.status is Status.UNDECIDED:
        return [*story, "Until that is decided, there is nothing to explain."]
    return [_cause(found), *story, *_evidence(found)]


def _cause(found: Explanation) -> str:
    """The sentence that names the cause, or says why none can be named."""
    passing = found.claim.passing
    failing = found.claim.failing
    if not found.repeats:
        return (
            f"No cause can be named: with the same timing the run {passing} now. So the agent, its "
            "state or the testbed's version has changed, or it draws numbers that no seed sets."
        )
    if found.no_ideal:
        return f"No cause can be named, as ideal timing gives no verdict ({found.no_ideal})."
    if found.conditions:
        return (
            f"The cause is timing, but no few events: "
            f"{'; '.join(found.conditions.values())}. "
            f"The run {passing} with {' and '.join(found.conditions)}."
        )
    if not found.events:
        if found.cause:
            return (
                f"The cause is the {found.cause}: the run {failing} with ideal timing too "
                "(in step, with no loss, delay, computation time or fault of a timer)."
            )
        return "The outcome is too close to name a cause: small changes to the timing decide it."
    groups = list(_groups(found.run, found.events))
    if len(groups) > _MOST_LISTED:
        groups[_MOST_LISTED:] = [f"{len(groups) - _MOST_LISTED} more such groups"]
    repaired = f"the run {passing} with only {count(len(found.events), 'event')} repaired"
    if found.cause:
        return f"The cause is timing: {'; '.join(groups)}. That is, {repaired}."
    return f"The outcome is too close to name a cause, though {repaired}: {'; '.join(groups)}."


def _evidence(found: Explanation) -> Iterator[str]:
    """The sentences that say how far the cause can be trusted."""
    if not found.repeats or found.no_ideal or found.conditions:
        return
    chance = f"it {found.claim.passing} in {found.holds_by_chance} of {CHANCE_TRIES} tries"
    if not found.events:
        yield f"With small changes to the ideal timing {chance}."
        return
    repair = "takes no time" if found.at_once else "is as quick as the quickest of its kind"
    fewer = (
        "None of them can be left out, though another set might do as well."
        if found.minimal
        else "The budget ran out, so fewer might do; raise --budget."
    )
    yield f"A repaired event {repair}. {fewer}"
    yield f"With unrelated small changes {chance}."


def _groups(run: Run, events: list[Event]) -> Iterator[str]:
    """The events in words: a phrase for those of each kind on each link or ship."""

    name = partial(ship_name, run)
    unfinished = run.messages.loc[run.messages["fate"] == "in_flight", ["source", "target", "sent"]]
    in_flight = set(unfinished.itertuples(index=False, name=None))

    def at(event: Event) -> str:
        """The event's time, to a tenth of a second or of the shortest period."""
        period = min(1.0, *(ship.period for ship in run.setup.ships.values()))
        return f"{event.time:.{1 - math.floor(math.log10(period))}f}"

    in_order = sorted(events, key=attrgetter("kind", "source", "target", "time"))
    for (kind, source, target), same in groupby(in_order, attrgetter("kind", "source", "target")):
        group = list(same)
        seconds = max(event.seconds or 0 for event in group)
        if len(group) == 1:
            when = f"at {at(group[0])} s"
            longest = f"of {seconds:.3g} s"
        else:
            when = f"from {at(group[0])} to {at(group[-1])} s"
            longest = f"of up to {seconds:.3g} s"
        if kind == SLOW:
            yield f"{count(len(group), 'computation')} of {name(source)} begun {when}, {longest}"
            continue
        sent = f"from {name(source)} to {name(target)}, sent {when}"
        if kind != LOST:
            yield f"{count(len(group), 'delay')} {sent}, {longest}"
        elif any((source, target, event.time) in in_flight for event in group):
            yield f"{count(len(group), 'undelivered message')} {sent}"
        else:
            yield f"{count(len(group), 'lost message')} {sent}"


def _moment(found: Explanation) -> float:
    """When the claim is broken. A verdict on a longer run has its moment at this one's end."""
    return min(found.result.end, found.run.scenario.duration)


def as_data(found: Explanation) -> dict[str, Any]:
    """The content of explanation.json."""
    return {
        "run": run_digest(found.run),
        "claim": found.claim.name,
        "verdict": found.result.status.value,
        "moment": _moment(found) if found.result.broken else None,
        "breach": found.claim.breach,
        "ships": [int(ship) for ship in found.result.ships if ship],
        "cause": found.cause,
        "sentences": sentences(found),
        "events": [event._asdict() for event in sorted(found.events, key=lambda e: e.time)],
        "conditions": list(found.conditions.values()),
        "duration": found.result.duration,
        "minimal": found.minimal,
        # The key is older than the other claims, and counts the tries in which any claim held.
        "safe_by_chance": found.holds_by_chance,
        "chance_tries": CHANCE_TRIES if found.runs > CHANCE_TRIES else 0,
        "runs": found.runs,
    }


def write_explanation(found: Explanation, folder: Path, plots: bool) -> list[Path]:
    """Write the explanation's files in place of any earlier ones, and give their paths."""
    data = as_data(found)
    texts = {EXPLANATION_FILE: json.dumps(data, indent=2, ensure_ascii=False) + "\n"}
    if found.repaired is not None:
        texts[REPAIRED_FILE] = found.repaired.to_toml()
    for name, text in texts.items():
        with staged_file(folder / name) as stage:
            stage.write_text(text, encoding="utf-8", newline="\n")
    written = list(texts)
    if plots and found.events:
        from analysis.figures import blame_figure, save

        with staged_file(folder / DIAGRAM_FILE) as stage:
            marks = data["events"], _moment(found), found.claim.breach, found.result.delay
            save(blame_figure(found.run, *marks), stage)
        written.append(DIAGRAM_FILE)
    for name in {REPAIRED_FILE, DIAGRAM_FILE} - set(written):
        (folder / name).unlink(missing_ok=True)
    return [folder / name for name in written]
