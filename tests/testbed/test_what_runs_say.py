"""Over protocols, graphs and faults on the real engine: nothing said outruns the tables."""

import itertools
import re
from functools import cache

import numpy as np
import pytest
from mixes import DURATION, mix, seeds
from timing_only import assert_same_tables

import analysis
import testbed
from analysis.measures import summary_rows, what_happened
from channels.medium import HEADER_BYTES
from ships import Plant, Update

pytestmark = pytest.mark.mixes


@cache
def mixed(seed):
    return testbed.simulate(mix(seed))


def verdicts(run):
    return analysis.check_assumption(run), analysis.check_bounds(run).to_csv()


@pytest.mark.parametrize("seed", seeds(12))
def test_an_event_after_the_end_changes_nothing(seed):
    run, keys = mixed(seed), mix(seed)
    late = DURATION + 50 * (seed % 2)
    keys["ships"] = [{"leave": late, "crash": late} | ship for ship in keys["ships"]]
    keys["channel"].setdefault("outages", []).append({"source": 1, "target": 2, "start": late})
    other = testbed.simulate(keys)
    assert_same_tables(run, other)
    assert (other.summary, summary_rows(other)) == (run.summary, summary_rows(run))
    assert verdicts(other) == verdicts(run)


@pytest.mark.parametrize("seed", seeds(12))
def test_a_ship_that_enters_after_the_end_changes_nothing(seed):
    keys = mix(seed)
    keys.pop("network", None)
    run = testbed.simulate(keys)
    latecomer = {
        key: keys["ships"][0][key] for key in keys["ships"][0].keys() & {"waypoints", "target"}
    }
    other = testbed.simulate(keys | {"ships": [*keys["ships"], latecomer | {"enter": DURATION}]})
    assert_same_tables(run, other)
    assert summary_rows(other)[1:] == summary_rows(run)[1:]
    assert verdicts(other) == verdicts(run)


@pytest.mark.parametrize("seed", seeds(12))
def test_idle_time_at_the_end_hides_nothing(seed):
    run, keys = mixed(seed), mix(seed)
    keys["ships"] = [{"leave": DURATION} | ship for ship in keys["ships"]]
    longer = testbed.simulate(keys | {"duration": 10 * DURATION})
    findings = (
        *("safe", "hulls_touched", "outcome", "converged", "optimum_error", "skips"),
        *("channel_load", "offered_bit_rate", "bytes_a_minute", "air_time"),
    )
    for name in findings:
        assert longer.summary[name] == run.summary[name], name
    # It may show that a message that was still waiting for the air was to be lost.
    assert longer.summary["stalled"] >= run.summary["stalled"]
    if analysis.check_assumption(run).verdict == "failed":
        assert analysis.check_assumption(longer).verdict == "failed"


@pytest.mark.parametrize("seed", seeds(30))
def test_no_ship_acts_while_crashed_or_absent(seed):
    run = mixed(seed)
    for number, ship in enumerate(run.scenario.ships, 1):
        gone = min(ship.leave or DURATION, DURATION)
        stop = 0 if ship.silent else min(gone, ship.crash or DURATION)
        acts = (
            run.activations.query(f"ship == {number}")["time"],
            run.inputs.query(f"ship == {number}")["time"],
            run.messages.query(f"source == {number}")["sent"],
        )
        assert all(times.between(ship.enter, stop, inclusive="left").all() for times in acts)
        heard = run.messages.query(f"target == {number}")["arrived"].dropna()
        assert heard.between(ship.enter, gone, inclusive="left").all()


@pytest.mark.parametrize("seed", seeds(10))
def test_nor_does_one_that_wakes_itself_and_acts_on_a_plant(seed):
    touches = []

    class Watched(Plant):
        time = 0.0

        def __init__(self, *_): ...

        def advance(self, seconds):
            self.time += seconds

        def measure(self, ship):
            touches.append((ship, self.time))

        def apply(self, ship, action):
            touches.append((ship, self.time))

        def state(self):
            return {}

    class Restless:
        def __init__(self, setup): ...

        def update(self, view):
            return Update(0, action=1, wake_after=None if keys["protocol"] == "coordinator" else 7)

    keys = mix(seed, sails=False)
    ships = testbed.simulate(keys, agent=Restless, plant=Watched).scenario.ships
    assert touches
    for number, time in touches:
        ship = ships[number - 1]
        assert (
            ship.enter - 1e-9 <= time < min(ship.leave or DURATION, ship.crash or DURATION) + 1e-9
        )


# In the last, newcomers are first sent bare headers by a repeat.
@pytest.mark.parametrize("seed", [*seeds(30), 884527699])
def test_the_counts_and_the_cause_of_a_stall_are_those_of_the_tables(seed):
    run, highest, seen, overtaken = mixed(seed), {}, set(), 0
    read = set(zip(run.inputs["source"], run.inputs["ship"], run.inputs["version"], strict=True))
    for row in run.messages.dropna().sort_values("arrived", kind="stable").itertuples():
        link, name = (row.source, row.target), (row.source, row.target, row.version)
        is_bare = run.setup.protocol in ("sync", "bounded") and row.bytes == HEADER_BYTES
        if name not in seen and name not in read and not is_bare:
            overtaken += row.version < highest.get(link, 0)
        seen.add(name)
        highest[link] = max(row.version, highest.get(link, 0))
    assert run.summary["overtaken"] == overtaken
    said = dict(summary_rows(run))["activations"]
    assert run.summary["lost"] or "lost message" not in said
    assert not said.endswith("another")
    for number, time in re.findall(r"crashed ship \(ship (\d), since (\S+) s", said):
        assert run.scenario.ships[int(number) - 1].crash == pytest.approx(float(time), rel=1e-5)


def poses(run, ship, times):
    """Places as complex numbers, NaN while the ship is away, and its straight route's heading."""
    settings = run.scenario.ships[ship - 1]
    start, end = (complex(*point) for point in settings.waypoints)
    heading = (end - start) / abs(end - start)
    track = run.tracks[run.tracks["ship"] == ship]
    known = [settings.enter, *track["time"]], [start, *(track["north"] + 1j * track["east"])]
    return np.interp(times, *known, left=np.nan, right=np.nan), heading


def closeness(run, pair, times):
    """The measure that judges the run, and by how much a side of either hull clears the other."""
    (one, ahead), (other, its_ahead) = (poses(run, ship, times) for ship in pair)
    length, beam = run.setup.ships[1].length, run.setup.ships[1].beam
    corners = np.array([1, -1]) * length / 2 + 1j * np.array([[1], [-1]]) * beam / 2
    indices, gaps = [], []
    for own, its in ((ahead, its_ahead), (its_ahead, ahead)):
        seen, turned = (other - one) / own, corners * its / own
        indices.append(np.maximum(abs(seen.real) - length, abs(seen.imag) - beam))
        gaps.append(abs(seen.real) - length / 2 - turned.real.max())
        gaps.append(abs(seen.imag) - beam / 2 - turned.imag.max())
    measure = np.min(indices, axis=0) if run.setup.safe_distance is None else abs(other - one)
    return measure, np.max(gaps, axis=0)


# In the last, a version is finished with no neighbour near, and is first carried by a repeat.
@pytest.mark.parametrize("seed", [*seeds(12), 884527409])
def test_every_pair_and_time_in_a_story_is_true_and_no_unsafe_pair_is_left_out(seed):
    run = testbed.simulate(mix(seed, sails=True))
    story, limit = " ".join(what_happened(run)), run.setup.safe_distance or 0
    named = {}
    # A tenth of a second, to which times are printed, moves two ships by up to a metre.
    for one, other, what, time in re.findall(r"ship (\d) and ship (\d) (\D+) at (\S+) s", story):
        measure, gap = closeness(
            run, (int(one), int(other)), float(time) - np.array([0, 0.05, 0.1])
        )
        assert np.nanmin(gap if what == "touched" else measure - limit) < 0.5
        named[int(one), int(other)] = what
    for pair in itertools.combinations(run.setup.ships, 2):
        measure, gap = closeness(run, pair, np.arange(0, DURATION, 0.05))
        assert pair in named or not (measure < limit).any()
        assert named.get(pair) == "touched" or not (gap < 0).any()
    assert bool(named) != run.summary["safe"]

    updates = run.activations.query("outcome == 'update'")
    for start, end, ship in re.findall(r"From (\S+) to (\S+) s ship (\d) made no update", story):
        own = updates[updates["ship"] == int(ship)]
        assert not own["time"].between(float(start) + 0.1, float(end) - 0.1).any()
    used = run.inputs.query("version > 0")
    for time, ship, source in re.findall(r"By (\S+) s ship (\d) had used no \D+ (\d)", story):
        assert used.query(f"ship == {ship} and source == {source} and time < {time} - 0.1").empty
    for time, ship, source, age in re.findall(
        r"At (\S+) s the last\D+(\d)\D+(\d) was (\d+)", story
    ):
        last = used.query(f"ship == {ship} and source == {source} and time < {time}").iloc[-1]
        made = updates.query(f"ship == {source} and iteration == {last['version']}")
        assert float(time) - made["finish"].item() == pytest.approx(int(age), abs=0.6)
