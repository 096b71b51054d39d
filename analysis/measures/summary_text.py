"""A run's summary as a few lines for people."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import cast

from analysis.measures.convergence_text import convergence_rows
from analysis.measures.incident import incident_text, incidents
from analysis.measures.stall import stall_cause
from analysis.measures.words import count, metric_text
from analysis.results import BrokenTie, Manoeuvre, Results

TIE_REMEDY = "build all times from one rounded step, as in step = round(1 / 30, 9)"
UNSEEDED_DRAWS = (
    "your code drew from np.random, random or a generator of its own, which the seed does not "
    "set; draw from setup.random, or from np.random.default_rng(setup.random.getrandbits(64))"
)

_MOST_LISTED = 8
# Less than this is no manoeuvre: a share of the own beam, and seconds.
_LEAST_SIDESTEP = 0.25
_LEAST_TIME_LOST = 1.0
# Of a sidestep: less than this to the other side is only the swing back.
_OVERSHOOT = 0.15


def summary_rows(run: Results) -> list[tuple[str, str]]:
    """Put the summary into words, as pairs of a label and plain text."""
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
    """Join the first few items, and count the rest."""
    rest = len(items) - _MOST_LISTED
    return "; ".join(items[:_MOST_LISTED]) + (f"; and {rest} more" if rest > 0 else "")


def _names(run: Results, ships: Sequence[int], joint: str = " and ") -> str:
    return joint.join(run.setup.ships[ship].name for ship in ships)


def _safety(run: Results) -> Iterator[tuple[str, str]]:
    """Say whether the run was safe, and who came closest."""
    summary = run.summary
    limit = run.setup.safe_distance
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
    pair = _names(run, cast(list[int], summary["closest_pair"]))
    yield "closest", f"{pair}, {summary['min_distance']:.1f} m at {summary['closest_time']:g} s"


def _conduct(run: Results) -> Iterator[tuple[str, str]]:
    """Say who had to give way to whom, and what each ship did."""
    gives_way_to: dict[int, list[int]] = {}
    negotiating = []
    for decision in run.summary["priorities"]:
        ship = decision["give_way"]
        if ship is None:
            negotiating.append(_names(run, decision["ships"]))
        else:
            first, second = decision["ships"]
            gives_way_to.setdefault(ship, []).append(second if ship == first else first)
    if gives_way_to:
        duties = [
            f"{_names(run, [ship])} to {_names(run, others, ', ')}"
            for ship, others in sorted(gives_way_to.items())
        ]
        yield "to give way", _listed(duties)
    if negotiating:
        yield "to negotiate", _listed(negotiating)
    done = list(_manoeuvres(run))
    if done or (run.summary["priorities"] and run.summary["manoeuvres"]):
        yield "manoeuvres", _listed(done) or "none"


def _manoeuvres(run: Results) -> Iterator[str]:
    """Describe each ship's manoeuvre, unless it is too small to be one."""
    for done in run.summary["manoeuvres"]:
        ship = run.setup.ships[done["ship"]]
        parts = []
        if done["sidestep"] > _LEAST_SIDESTEP * ship.beam:
            parts.append(_sidestep(done, _LEAST_SIDESTEP * ship.beam))
        if done["time_lost"] > _LEAST_TIME_LOST:
            parts.append(f"{done['time_lost']:.0f} s late")
        if parts:
            yield f"{ship.name} {', '.join(parts)}"


def _sidestep(done: Manoeuvre, least: float) -> str:
    """Say how far a ship went to each side, the larger first. An older folder has no sides."""
    sides = {"aside": done["sidestep"]}
    if "to_port" in done:
        sides = {"to starboard": done["to_starboard"], "to port": done["to_port"]}
    return " and ".join(
        f"{metres:.{1 if metres < 10 else 0}f} m {side}"
        for side, metres in sorted(sides.items(), key=lambda each: -each[1])
        if metres > max(least, _OVERSHOOT * done["sidestep"])
    )


def _timing(run: Results) -> Iterator[tuple[str, str]]:
    """Count the activations and the messages, by what became of them."""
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
    """Say what the ships asked of the radio, against its limit."""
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
        decimals = 1 if load < 0.1 else 0
        yield "channel load", f"{100 * load:.{decimals}f} %{when} ({offered}){overload}"
    elif summary["messages"] and run.setup.agent != "none":
        yield "channel load", f"{offered}{when}, on a link with no limit"


def _remarks(run: Results) -> Iterator[tuple[str, str]]:
    """Give the rows that only some runs have: convergence, metrics and warnings."""
    summary = run.summary
    yield from convergence_rows(run)
    if (distance := summary.get("planned_distance")) is not None:
        verdict = "safe" if summary["planned_safe"] else "UNSAFE"
        pair = _names(run, cast(list[int], summary["planned_pair"]))
        yield "last plans", f"{verdict} if sailed; {pair} would pass at {distance:.1f} m"
    if summary["solver_failures"] or summary["solver_handovers"]:
        failures = count(summary["solver_failures"], "failed solve")
        yield "solver", f"{failures}, {summary['solver_handovers']:,} handed to IPOPT"
    if metrics := summary.get("metrics"):
        means = [f"{name} {metric_text(mean)}" for name, mean in metrics.items()]
        yield "metrics", f"{_listed(means)} (means of the ships' last values)"
    if signals := summary.get("signals"):
        peaks = [f"{name} {metric_text(own['peak'])}" for name, own in signals.items()]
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
    if tie := summary.get("first_broken_tie"):
        yield "warning", f"{_broken_tie(run, tie)}; {TIE_REMEDY}"
    if summary.get("unseeded"):
        yield "warning", f"not reproducible: {UNSEEDED_DRAWS}"
    elif not summary["reproducible"]:
        yield "note", "measured times are not reproducible; the saved scenario replays them"


def _broken_tie(run: Results, tie: BrokenTie) -> str:
    """Say how many ties rounding broke, and which was the first."""
    event = f"a message from {_names(run, [tie['source']])}"
    if tie["source"] == tie["ship"]:
        event = "its own finish"
    return (
        f"rounding to nanoseconds broke {count(run.summary['broken_ties'], 'tie')}, first between "
        f"the activation of {_names(run, [tie['ship']])} at {tie['time']:g} s and {event}"
    )


def _live(run: Results) -> Iterator[tuple[str, str]]:
    """Say what a live run lost outside the model: packets, and whole nodes."""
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
