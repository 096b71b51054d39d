"""A run's summary as a few lines for people."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from analysis.measures.convergence_text import convergence_rows
from analysis.measures.incident import incident_text, incidents
from analysis.measures.stall import stall_cause
from analysis.measures.words import count
from analysis.results import Results

_MOST_LISTED = 8
# Less than this is no manoeuvre: a share of the own beam, and seconds.
_LEAST_SIDESTEP = 0.25
_LEAST_TIME_LOST = 1.0
# Of a sidestep: less than this to the other side is only the swing back.
_OVERSHOOT = 0.15


def summary_rows(run: Results) -> list[tuple[str, str]]:
    """Pairs of a label and plain text."""
    setup = run.setup
    about = (
        f"{setup.name}: {count(len(setup.ships), 'ship')}, {setup.duration:g} s, {setup.protocol}, "
        f"agent {setup.agent}, seed {setup.seed}"
    )
    return [
        ("run", about),
        *_safety(run),
        *_conduct(run),
        *_timing(run),
        *_load(run),
        *_remarks(run),
    ]


def _listed(items: Sequence[str]) -> str:
    rest = len(items) - _MOST_LISTED
    return "; ".join(items[:_MOST_LISTED]) + (f"; and {rest} more" if rest > 0 else "")


def _names(run: Results, ships: Sequence[int], joint: str = " and ") -> str:
    return joint.join(run.setup.ships[ship].name for ship in ships)


def _safety(run: Results) -> Iterator[tuple[str, str]]:
    summary, limit = run.summary, run.setup.safe_distance
    nodes = summary["live"]["nodes"] if summary.get("live") else []
    if unlogged := [node["ship"] for node in nodes if not node.get("has_log", True)]:
        names = _names(run, unlogged)
        yield "result", f"undecided: no log of {names}, which may or may not have sailed"
    if summary["safe"] is None:
        return
    if summary["min_distance"] is None:
        yield "result", "safe: no two ships were ever on the water together"
        return
    if limit is None:
        basis = f"least safety index {summary['min_safety_index']:.1f} m; safe is above 0"
    else:
        basis = f"least distance {summary['min_distance']:.2f} m; safe is {limit:g} m or more"
    touched = ", HULLS TOUCHED" if summary["hulls_touched"] else ""
    yield "result", f"{'safe' if summary['safe'] else 'UNSAFE'}{touched} ({basis})"
    if found := incidents(run):
        yield "unsafe pairs", _listed([incident_text(run, each) for each in found])
    pair = _names(run, summary["closest_pair"])
    yield "closest", f"{pair}, {summary['min_distance']:.1f} m at {summary['closest_time']:g} s"


def _conduct(run: Results) -> Iterator[tuple[str, str]]:
    yields: dict[int, list[int]] = {}
    equals = []
    for decision in run.summary["priorities"]:
        ship = decision["give_way"]
        if ship is None:
            equals.append(_names(run, decision["ships"]))
        else:
            yields.setdefault(ship, []).append(sum(decision["ships"]) - ship)
    if yields:
        duties = [
            f"{_names(run, [ship])} to {_names(run, others, ', ')}"
            for ship, others in sorted(yields.items())
        ]
        yield "to give way", _listed(duties)
    if equals:
        yield "to negotiate", _listed(equals)
    done = list(_manoeuvres(run))
    if done or (run.summary["priorities"] and run.summary["manoeuvres"]):
        yield "manoeuvres", _listed(done) or "none"


def _manoeuvres(run: Results) -> Iterator[str]:
    for done in run.summary["manoeuvres"]:
        ship, parts = run.setup.ships[done["ship"]], []
        if done["sidestep"] > _LEAST_SIDESTEP * ship.beam:
            parts.append(_sidestep(done, _LEAST_SIDESTEP * ship.beam))
        if done["time_lost"] > _LEAST_TIME_LOST:
            parts.append(f"{done['time_lost']:.0f} s late")
        if parts:
            yield f"{ship.name} {', '.join(parts)}"


def _sidestep(done: Mapping[str, Any], least: float) -> str:
    """The larger side first. An older folder does not say which side."""
    sides = {"aside": done["sidestep"]}
    if "to_port" in done:
        sides = {"to starboard": done["to_starboard"], "to port": done["to_port"]}
    return " and ".join(
        f"{metres:.{1 if metres < 10 else 0}f} m {side}"
        for side, metres in sorted(sides.items(), key=lambda each: -each[1])
        if metres > max(least, _OVERSHOOT * done["sidestep"])
    )


def _timing(run: Results) -> Iterator[tuple[str, str]]:
    summary = run.summary
    done = f"{count(summary['updates'], 'update')}, {count(summary['skips'], 'skip')}"
    stalled = ""
    if summary["stalled"]:
        stalled = f"; STALLED, with every ship waiting for {stall_cause(run)}"
    yield "activations", f"{done}, {summary['busy']:,} busy{stalled}"
    fates = {fate: f"{n:,} {fate.replace('_', ' ')}" for fate, n in summary["fates"].items()}
    if overtaken := summary.get("overtaken"):
        fates["delivered"] += f" ({overtaken:,} overtaken by a later version, and never an input)"
    delay = summary["longest_delay"]
    longest = "" if delay is None else f"; longest delay {delay:.4g} s"
    details = f": {', '.join(fates.values())}{longest}" if fates else ""
    yield "messages", f"{summary['messages']:,} sent{details}"


def _load(run: Results) -> Iterator[tuple[str, str]]:
    summary = run.summary
    start, end = summary.get("load_span", (0, run.setup.duration))
    when = "" if (start, end) == (0, run.setup.duration) else f" from {start:g} to {end:g} s"
    offered = f"{summary['offered_bit_rate'] / 1000:.3g} kbit/s offered"
    if (load := summary["channel_load"]) is not None:
        if summary.get("load_limit") == "slots_a_minute":
            offered = (
                f"of the busiest ship's slots, for {summary['bytes_a_minute']:,.0f} bytes a minute"
            )
        overload = "; OVERLOADED, the messages cannot fit the link" if load > 1 else ""
        yield "channel load", f"{100 * load:.{int(load < 0.1)}f} %{when} ({offered}){overload}"
    elif summary["messages"] and run.setup.agent != "none":
        yield "channel load", f"{offered}{when}, on a link with no limit"


def _remarks(run: Results) -> Iterator[tuple[str, str]]:
    summary = run.summary
    yield from convergence_rows(run)
    if (distance := summary.get("planned_distance")) is not None:
        verdict = "safe" if summary["planned_safe"] else "UNSAFE"
        pair = _names(run, summary["planned_pair"])
        yield "last plans", f"{verdict} if sailed; {pair} would pass at {distance:.1f} m"
    if summary["solver_failures"] or summary["solver_handovers"]:
        failures = count(summary["solver_failures"], "failed solve")
        yield "solver", f"{failures}, {summary['solver_handovers']:,} handed to IPOPT"
    if metrics := summary.get("metrics"):
        means = [
            f"{name} {'not finite' if mean is None else f'{mean:.4g}'}"
            for name, mean in metrics.items()
        ]
        yield "metrics", f"{_listed(means)} (means of the ships' last values)"
    if signals := summary.get("signals"):
        peaks = [
            f"{name} {'not finite' if own['peak'] is None else format(own['peak'], '.4g')}"
            for name, own in signals.items()
        ]
        yield "signals", f"{_listed(peaks)} (the largest absolute values)"
    if left := summary.get("left_claims"):
        cases = [
            f"{_names(run, [each['ship']])} from {each['time']:g} s, up to {each['distance']:g} m"
            for each in left
        ]
        yield "LEFT ITS CLAIM", _listed(cases)
    if limits := summary.get("beyond_limits"):
        yield "warning", f"the agent steered beyond {' and '.join(limits)}, which CCAS keeps to"
    yield from _live(run)
    if not summary["reproducible"]:
        yield "note", "measured times are not reproducible; the saved scenario replays them"


def _live(run: Results) -> Iterator[tuple[str, str]]:
    if not (live := run.summary.get("live")):
        return
    dropped = sum((Counter(node["dropped"]) for node in live["nodes"]), Counter[str]())
    causes = [f"{n:,} {cause.replace('_', ' ')}" for cause, n in sorted(dropped.items())]
    line = f"at {live['speed']:g} times the clock; packets dropped: {', '.join(causes) or 'none'}"
    if unheard := run.summary["fates"].get("unheard"):
        line += f"; {count(unheard, 'message')} never read, lost on the way or to a stopped node"
    if other := sum(node.get("other_imc", 0) for node in live["nodes"]):
        line += f"; {count(other, 'other IMC message')} ignored"
    yield "live", line
    for node in live["nodes"]:
        if node["died"] is not None:
            yield (
                "NODE DIED",
                f"{_names(run, [node['ship']])}, last heard of at {node['died']:.1f} s",
            )
