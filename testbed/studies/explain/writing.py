"""An explanation in sentences, and as files in the run's folder."""

import json
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import Any

from analysis.measures import count, critical_moment, what_happened
from testbed.errors import InputError
from testbed.runs.folders import staged_file
from testbed.runs.run import Run
from testbed.studies.explain import DIAGRAM_FILE, EXPLANATION_FILE, REPAIRED_FILE
from testbed.studies.explain.repairs import LOST, SLOW, Event
from testbed.studies.explain.search import ALGORITHM, CHANCE_TRIES, Explanation

_MOST_LISTED = 6


def sentences(run: Run, found: Explanation) -> list[str]:
    if run.summary["safe"]:
        return ["The run is safe, so there is nothing to explain."]
    return [*what_happened(run), *_cause(run, found)]


def _cause(run: Run, found: Explanation) -> Iterator[str]:
    chance = f"{found.safe_by_chance} of {CHANCE_TRIES}"
    if not found.repeats:
        yield (
            "With the same timing it is safe now, so no cause can be named: the agent, or the "
            "version of the testbed, is not the one that made it."
        )
    elif not found.events:
        yield "It is unsafe with ideal timing too: no loss, no delay and no computation time."
        yield f"Small changes to that timing make it safe in {chance} tries."
        yield (
            "So the cause is the algorithm."
            if found.cause == ALGORITHM
            else "So the outcome is too close to name a cause."
        )
    else:
        groups = list(_groups(run, found.events))
        more = [f"{len(groups) - _MOST_LISTED} more such groups"] * (len(groups) > _MOST_LISTED)
        yield (
            f"It is safe with ideal timing, and with only {count(len(found.events), 'event')} "
            f"repaired: {'; '.join(groups[:_MOST_LISTED] + more)}."
        )
        yield (
            "None of them can be left out, though another set might do as well."
            if found.minimal
            else "The budget ran out, so fewer might do; raise --budget."
        )
        verdict = (
            "the cause is timing" if found.cause else "the outcome is too close to name a cause"
        )
        yield f"Unrelated small changes make it safe in {chance} tries, so {verdict}."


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


def write_explanation(run: Run, found: Explanation, folder: Path, plots: bool) -> list[Path]:
    """An earlier explanation's files are replaced or removed."""
    events = [event._asdict() for event in sorted(found.events, key=lambda event: event.time)]
    data = {
        "cause": found.cause,
        "sentences": sentences(run, found),
        "events": events,
        "minimal": found.minimal,
        "safe_by_chance": found.safe_by_chance,
        "chance_tries": CHANCE_TRIES if found.runs > 1 else 0,
        "runs": found.runs,
    }
    texts = {EXPLANATION_FILE: json.dumps(data, indent=2, ensure_ascii=False) + "\n"}
    if found.repaired is not None:
        texts[REPAIRED_FILE] = found.repaired.to_toml()
    for name, text in texts.items():
        with staged_file(folder / name) as stage:
            stage.write_text(text, encoding="utf-8", newline="\n")
    written = list(texts)
    if plots and events:
        from analysis.figures import blame_figure, save

        with staged_file(folder / DIAGRAM_FILE) as stage:
            save(blame_figure(run, events, critical_moment(run)[0]), stage)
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
