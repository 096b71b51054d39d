"""An explanation in sentences, and as files in the run's folder."""

import json
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

from analysis.measures import count
from testbed.errors import InputError
from testbed.runs.folders import staged_file
from testbed.runs.run import Run
from testbed.studies.claims.claim import Status
from testbed.studies.explain import DIAGRAM_FILE, EXPLANATION_FILE, REPAIRED_FILE
from testbed.studies.explain.repairs import LOST, SLOW, Event
from testbed.studies.explain.search import ALGORITHM, CHANCE_TRIES, Explanation

_MOST_LISTED = 6


def sentences(found: Explanation) -> list[str]:
    claim, result = found.claim, found.result
    if result.holds:
        return [f"The run {claim.passing}, so there is nothing to explain."]
    if result.status is Status.UNDECIDED:
        return [*claim.story(result), "Until that is decided, there is nothing to explain."]
    return [*claim.story(result), *_cause(found)]


def _cause(found: Explanation) -> Iterator[str]:
    passing, failing = found.claim.passing, found.claim.failing
    chance = f"in {found.holds_by_chance} of {CHANCE_TRIES} tries"
    if not found.repeats:
        yield (
            f"With the same timing it {passing} now, so no cause can be named: the agent, or the "
            "version of the testbed, is not the one that made it."
        )
    elif found.ideal_is_undecided:
        yield "With ideal timing there is no verdict, so no cause can be named; lengthen the run."
    elif not found.events:
        yield f"It {failing} with ideal timing too: no loss, no delay and no computation time."
        yield f"With small changes to that timing it {passing} {chance}."
        yield (
            "So the cause is the algorithm."
            if found.cause == ALGORITHM
            else "So the outcome is too close to name a cause."
        )
    else:
        groups = list(_groups(found.result.run, found.events))
        if len(groups) > _MOST_LISTED:
            groups[_MOST_LISTED:] = [f"{len(groups) - _MOST_LISTED} more such groups"]
        repair = "takes no time" if found.at_once else "is as quick as the quickest of its kind"
        yield (
            f"It {passing} with only {count(len(found.events), 'event')} repaired: "
            f"{'; '.join(groups)}. A repaired event {repair}."
        )
        yield (
            "None of them can be left out, though another set might do as well."
            if found.minimal
            else "The budget ran out, so fewer might do; raise --budget."
        )
        verdict = (
            "the cause is timing" if found.cause else "the outcome is too close to name a cause"
        )
        yield f"With unrelated small changes it {passing} {chance}, so {verdict}."


def _groups(run: Run, events: list[Event]) -> Iterator[str]:
    def name(ship: int | None) -> str:
        return run.setup.ships[ship].name if ship else "the server"

    for (kind, source, target), same in groupby(
        sorted(events, key=lambda e: e[:4]), lambda e: e[:3]
    ):
        first, *rest = group = list(same)
        when = (
            f"from {first.time:.1f} to {rest[-1].time:.1f} s" if rest else f"at {first.time:.1f} s"
        )
        longest = (
            ""
            if kind == LOST
            else f", of {'up to ' * bool(rest)}{max(e.seconds or 0 for e in group):.3g} s"
        )
        if kind == SLOW:
            yield f"{count(len(group), 'computation')} of {name(source)} begun {when}{longest}"
        else:
            words = count(len(group), "lost message" if kind == LOST else "delay")
            yield f"{words} from {name(source)} to {name(target)}, sent {when}{longest}"


def as_data(found: Explanation) -> dict[str, Any]:
    """The content of explanation.json."""
    return {
        "claim": found.claim.name,
        "verdict": found.result.status.value,
        "moment": found.result.end if found.result.broken else None,
        "cause": found.cause,
        "sentences": sentences(found),
        "events": [event._asdict() for event in sorted(found.events, key=lambda e: e.time)],
        "minimal": found.minimal,
        # The key is older than the other claims, and counts the tries in which any claim held.
        "safe_by_chance": found.holds_by_chance,
        "chance_tries": CHANCE_TRIES if found.runs > CHANCE_TRIES else 0,
        "runs": found.runs,
    }


def write_explanation(found: Explanation, folder: Path, plots: bool) -> list[Path]:
    """An earlier explanation's files are replaced or removed."""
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
            run, breach = found.result.run, found.claim.breach
            save(blame_figure(run, data["events"], found.result.end, breach), stage)
        written.append(DIAGRAM_FILE)
    for name in {REPAIRED_FILE, DIAGRAM_FILE} - set(written):
        (folder / name).unlink(missing_ok=True)
    return [folder / name for name in written]


def read_explanation(folder: Path) -> dict[str, Any] | None:
    if not (path := folder / EXPLANATION_FILE).is_file():
        return None
    try:
        data = json.loads(path.read_bytes())
        events = [Event(**event) for event in data["events"]]
        if all(
            e.time >= 0 and e.source >= 0 and (e.target or 0) + (e.seconds or 0) >= 0
            for e in events
        ):
            return {"sentences": list(map(str, data["sentences"])), "events": data["events"]}
    except (ValueError, TypeError, KeyError, RecursionError):
        pass
    raise InputError(f"{path}: is damaged; remove it, or run `ccas explain` again")
