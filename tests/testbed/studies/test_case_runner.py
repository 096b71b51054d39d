"""Every study tries a case in one way, and says nothing that a plain run contradicts."""

import itertools
import math
import random
from collections import deque
from functools import cache, partial
from typing import ClassVar

import numpy as np
import pytest
from chance import StaleGradient
from command import ccas
from examples import EXAMPLES
from lagged import DelayedConsensus, Switching, delayed_consensus, two_quick_ships
from timing_only import keys

import testbed
from channels import Lost
from ships import NOTHING, Addressed, Update


def window(at_most, in_any):
    return {"kind": "window", "at_most": at_most, "in_any": in_any}


def pair(**settings):
    """Five periods of two ships that take turns."""
    base = {"agent": "custom", "duration": 50, "timing": {"compute": 1}, "channel": {"delay": 1}}
    return testbed.load(keys([{}, {"phase": 5}], **base), settings)


def oldest(run):
    return run.inputs.query("ship != source")["age"].max()


ONE_LOSSY_LINK = {"channel.links": [{"source": 1, "target": 2, "loss": window(1, 3)}]}


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("quadratic", {"channel.delay": 0.5, "channel.bit_rate": 1200}),
        ("quadratic", {"channel.delay": 0.5, "channel.bit_rate": 90, "agent": "relaxed-admm"}),
        ("crossing-2", {"channel.delay": 0, "agent": "guarded", "channel.preset": "ais"}),
    ],
)
def test_a_search_keeps_the_agent_whose_messages_set_the_timing(name, settings):
    fixed = {"duration": 80, "ships.*.phase": 0, "timing.compute": 1}
    if "channel.preset" in settings:
        fixed["channel.encoding"] = "compact"
    scenario = testbed.load(name, fixed | settings)
    real = oldest(testbed.simulate(scenario))
    assert real != oldest(testbed.simulate(testbed.load(scenario, {"agent": "none"})))
    for exhaustive in (True, False):
        verdict = testbed.falsify(scenario, "age<=99", tries=2, exhaustive=exhaustive)
        assert 99 - verdict.margin == pytest.approx(real)


class InTurn:
    """Ship 1 addresses ships 2 and 3 in turn."""

    def __init__(self, setup):
        self.speaks = setup.ship == 1

    def update(self, view):
        return Update(Addressed({2 + view.iteration % 2: 1.0}) if self.speaks else NOTHING)


class Sometimes(InTurn):
    """Ship 1 broadcasts every third message."""

    def update(self, view):
        return Update(1.0) if self.speaks and view.iteration % 3 == 0 else super().update(view)


def star(loss):
    network = {"graph": [[1, 2], [1, 3]], "directed": True}
    channel = {"delay": 1, "loss_scope": "sender", "loss": loss}
    return keys(3, agent="custom", duration=55, network=network, channel=channel)


def losses_by_link(run):
    lost = run.messages["fate"] == "lost"
    return tuple(tuple(lost[run.messages["target"] == target]) for target in (2, 3))


@pytest.mark.parametrize("agent", [InTurn, Sometimes])
def test_a_senders_window_holds_on_each_link(agent):
    run = testbed.simulate(star(window(1, 2)) | {"duration": 2000}, agent=agent)
    for lost in losses_by_link(run):
        assert any(lost) and not any(map(all, itertools.pairwise(lost)))


def test_the_cases_of_addressed_messages_are_those_that_seeds_give():
    cases = set()
    scenario = star(window(1, 2))
    verdict = testbed.falsify(
        scenario, lambda run: cases.add(losses_by_link(run)) or 1, agent=InTurn, exhaustive=True
    )
    seeds = {losses_by_link(testbed.simulate(scenario, seed, agent=InTurn)) for seed in range(170)}
    assert verdict.complete and cases == seeds and len(cases) == 5 * 5
    with pytest.raises(testbed.InputError, match="receivers that change"):
        testbed.falsify(scenario, "age<99", agent=Sometimes, exhaustive=True)


class Backoff:
    """Draws only after a loss, from the generator that it is given."""

    def __init__(self, setup, generator=lambda setup: setup.random):
        self.draw = generator(setup).random
        self.listens = setup.ship == 2

    def update(self, view):
        waits = self.listens and not view.received
        return Update(1.0, metrics={"wait": self.draw() if waits else 0})


def copied(setup):
    copy = random.Random()
    copy.setstate(setup.random.getstate())
    return copy


@pytest.mark.parametrize(
    ("generator", "words"),
    [
        (lambda setup: setup.random, "for seed 0 only"),
        (lambda setup: setup.common_random, "for seed 0 only"),
        (copied, "for seed 0 only"),
        (lambda setup: np.random, "no seed sets"),
        (lambda setup: random, "no seed sets"),
    ],
)
def test_a_draw_in_any_case_voids_the_proof(generator, words):
    agent = partial(Backoff, generator=generator)
    verdict = testbed.falsify(pair(**ONE_LOSSY_LINK), "age<99", agent=agent, exhaustive=True)
    assert (verdict.tries, verdict.complete) == (9, False) and words in str(verdict)
    assert "in all 9 cases, but that is no proof" in str(verdict)


def test_a_counterexample_stands_whatever_was_drawn():
    verdict = testbed.falsify(pair(**ONE_LOSSY_LINK), "age<9", agent=Backoff, exhaustive=True)
    assert verdict.broken and "for seed 0 only" in str(verdict) and "no proof" not in str(verdict)


def test_a_draw_that_only_a_longer_run_makes_voids_the_proof_too():
    class Late(Backoff):
        def update(self, view):
            return Update(
                1.0, primal_residual=0.99**view.iteration + (view.time > 300 and self.draw())
            )

    verdict = testbed.falsify(pair(duration=300), "converges", agent=Late, exhaustive=True)
    assert not verdict.complete and "for seed 0 only" in str(verdict)


def test_a_generator_of_the_users_own_shows_in_a_second_run():
    class Noisy(Backoff):
        def update(self, view):
            return Update(1.0, metrics={"noise": np.random.default_rng().random()})

    verdict = testbed.falsify(pair(), "age<99", agent=Noisy, exhaustive=True)
    assert not verdict.complete and "no seed sets" in str(verdict)
    assert testbed.falsify(pair(), "age<99", agent=Backoff, exhaustive=True).complete


class Rare:
    def transmit(self, packet):
        return Lost() if packet.random.random() < 1e-9 else 1.0


def test_limit_sees_a_draw_that_two_seeds_agree_on():
    search = {"channel": Rare(), "points": 2, "seeds": 3, "workers": 1}
    found = testbed.limit(pair(agent="none"), "timing.compute", 1, 3, "age<=99", **search)
    assert found.table["seed"].nunique() == 3 and "none drew" not in str(found)


def test_each_fleet_of_a_limit_has_its_own_chain():
    line = pair(agent="none", duration=200, **{"network.graph": "line", "ships.2.phase": 0})
    found = testbed.limit(line, "ships", 2, 8, "data_age<=45", points=2, workers=1)
    # In step, each link adds a period, and the last ship its computation.
    assert (found.holds, found.fails) == (5, 6)


TICKETS = []
ISSUED = 0


def by_class():
    class Agent:
        issued = 0

        @classmethod
        def take(cls):
            cls.issued += 1
            return cls.issued

    return Agent.take


def by_new_attribute():
    class Holder:
        pass

    def take():
        Holder.issued = getattr(Holder, "issued", 0) + 1
        return Holder.issued

    return take


def by_closure():
    issued = 0

    def take():
        nonlocal issued
        issued += 1
        return issued

    return take


def by_global():
    global ISSUED
    ISSUED += 1
    return ISSUED


def by_list():
    TICKETS.append(None)
    return len(TICKETS)


def by_default(seen=deque()):  # noqa: B006
    seen.append(None)
    return len(seen)


@cache
def shared_array():
    return np.zeros(1)


def by_cache():
    shared_array()[0] += 1
    return shared_array()[0]


TABLE = np.zeros((2, 3))
COLUMN = TABLE[:, 1]


def by_view():
    COLUMN[1] += 1
    return TABLE[1, 1]


class Ticketed:
    def __init__(self, take, setup):
        self.take = take

    def update(self, view):
        return Update(1.0, metrics={"ticket": self.take()})


TAKERS = [
    by_class(),
    by_new_attribute(),
    by_closure(),
    by_global,
    by_list,
    by_default,
    by_cache,
    by_view,
]


@pytest.mark.parametrize("take", TAKERS)
def test_no_try_leaves_anything_for_the_next_or_for_the_caller(take):
    tickets = []

    def record(run):
        tickets.append(run.metrics["value"].max())
        return 1

    testbed.falsify(pair(**{"channel.loss": 0.1}), record, agent=partial(Ticketed, take), tries=4)
    assert tickets == [10] * 4
    assert take is by_cache or take() == 1


def test_a_claim_sees_what_the_agent_left_in_its_own_run():
    log = []

    def note(log):
        log.append(None)
        return 0

    agent = partial(Ticketed, partial(note, log))
    verdict = testbed.falsify(pair(**ONE_LOSSY_LINK), lambda run: len(log), agent=agent, tries=3)
    assert (verdict.margin, log) == (10, [])


def test_state_that_cannot_be_copied_is_named(caplog):
    endless = (n for n in itertools.count())
    testbed.falsify(pair(), "age<99", agent=partial(Ticketed, lambda: next(endless)), tries=1)
    assert "endless in your code holds a generator" in caplog.text


class Hump:
    """Its error turns after `turn` iterations, for good. The class counts, to notice a leak."""

    options: ClassVar = {"first": 1.02, "turn": 120}
    updates = 0

    def __init__(self, setup):
        self.first, self.turn = setup.options["first"], setup.options["turn"]

    def update(self, view):
        Hump.updates += 1
        exponent = self.turn - abs(Hump.updates - self.turn)
        return Update(0, primal_residual=self.first**exponent)


@pytest.mark.parametrize(("first", "holds"), [(1.02, True), (0.98, False)])
def test_the_three_studies_judge_a_turning_error_alike(first, holds):
    settings = {"duration": 1000, "options": {"first": first}, "tolerance": {"primal": 1e-6}}
    scenario = testbed.load(keys(1, agent="custom", **settings))
    run = testbed.simulate(scenario, agent=Hump)
    Hump.updates = 0
    assert run.summary["outcome"] == ("diverging" if holds else "converging")
    explained = testbed.explain(run, agent=Hump)
    verdict = testbed.falsify(scenario, "converges", agent=Hump, tries=1)
    found = testbed.limit(scenario, "options.turn", 120, 121, agent=Hump, points=2, workers=1)
    assert {explained["verdict"] == "holds", not verdict.broken, *found.table["holds"]} == {holds}
    assert {explained["duration"], *found.table["run_duration"]} == {16_000}
    assert all("16000 s" in str(said) for said in (explained["sentences"], verdict, found))


@pytest.mark.parametrize("exhaustive", [(), ("--exhaustive",)])
def test_a_search_with_no_verdict_does_not_end_as_a_success(exhaustive, tmp_path):
    short = ("--set", "duration=5", "--set", "ships.*.phase=0", "--set", "timing.compute=1")
    short += ("--set", "channel.delay=1", "--claim", "converges", "--out", tmp_path)
    done = ccas("falsify", "quadratic", *short, *exhaustive)
    assert done.status == 3 and "no verdict in any of 1 " in done.out and "holds" not in done.out
    assert "1 of them; a longer duration may tell" in done.out


class Counts:
    def __init__(self, setup):
        self.total = 0

    def update(self, view):
        self.total += len(view.received)
        return Update(1.0, metrics={"surplus": self.total - view.iteration, "clock": view.time})


def test_duplicates_are_replayed_and_can_be_the_cause():
    def once(run):
        return 0.5 - run.metrics.query("name == 'surplus'")["value"].max()

    run = testbed.simulate(pair(**{"channel.duplicate": 0.3}), agent=Counts)
    found = testbed.explain(run, once, Counts)
    assert found["cause"] == "timing" and "the duplicates of 3 messages" in found["sentences"][0]


def test_a_list_of_duplicates_is_taken_in_turn():
    run = testbed.simulate(pair(agent="none", **{"channel.duplicate": [False, 2.5]}))
    copies = run.messages.query("kind == 'duplicate' and source == 1")
    assert copies[["version", "arrived"]].to_numpy().tolist() == [[2, 14.5], [4, 34.5]]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"timing.jitter": {"kind": "uniform", "high": 8}}, "the jitter of ship 1, ship 2"),
        ({"ships.1.drift": 0.4}, "the drift of the timer of ship 1"),
        ({"ships.1.crash": 50}, "the crash of ship 1"),
        ({"timing.activation": "poisson"}, "the Poisson clock of ship 1, ship 2"),
        ({"ships.2.period": 50}, "the longer period of ship 2"),
    ],
)
def test_a_fault_of_a_timer_is_named(settings, words):
    quick = {"agent": "none", "duration": 300, "timing.compute": 0, "channel.delay": 0.1}
    found = testbed.explain(testbed.simulate(pair(**quick, **settings)), "age<=10.1")
    assert (found["cause"], found["conditions"]) == ("timing", [words])


def test_a_wrong_clock_is_named():
    def on_time(run):
        clocks = run.metrics.query("name == 'clock'")
        return 1 - (clocks["value"] - clocks["time"]).abs().max()

    run = testbed.simulate(pair(**{"ships.2.clock_offset": 3}), agent=Counts)
    assert testbed.explain(run, on_time, Counts)["conditions"] == [
        "the offset of the clock of ship 2"
    ]


def test_an_error_on_timing_that_the_user_never_chose_does_not_end_explain(tmp_path):
    settings, _ = delayed_consensus(lag=2)
    scenario = testbed.load(settings, {"options.gain": 0.4, "duration": 600})
    with pytest.raises(testbed.InputError, match="IndexError"):
        ideal = testbed.load(scenario, {"channel.delay": 0, "timing.compute": 0})
        testbed.simulate(ideal, agent=DelayedConsensus)
    testbed.simulate(scenario, agent=DelayedConsensus).save(tmp_path, plots=False)
    done = ccas("explain", tmp_path, "--agent", f"{EXAMPLES}/delayed_consensus.py:DelayedConsensus")
    assert done.status == 0 and "a steady delay of 22 s on every link" in done.out


def bad_return(loss, **options):
    link = {"source": 2, "target": 1, "loss": loss}
    return pair(duration=800, options=options, **{"channel.links": [link]})


@pytest.mark.parametrize(
    "options",
    [
        {"step": 0.45},
        # One message that gets through at the right time puts it on its fixed point for ever.
        {"step": 1.0, "goal": 3.0},
    ],
)
def test_a_pattern_that_goes_on_is_blamed_and_no_single_events(options):
    run = testbed.simulate(bad_return([True] * 4 + [False], **options), agent=StaleGradient)
    found = testbed.explain(run, agent=StaleGradient, budget=30)
    assert (found["cause"], found["events"]) == ("timing", [])
    assert found["conditions"] == [
        "a pattern of loss (4 lost, 1 not, in turn) from ship 2 to ship 1"
    ]


def test_a_stall_that_any_later_loss_would_bring_about_is_not_blamed_on_the_first():
    keys = {"protocol": "sync", "timing.resend": False, "channel.loss": 0.05, "duration": 800}
    run = testbed.simulate(pair(options={"step": 0.05}, **keys), agent=StaleGradient)
    found = testbed.explain(run, agent=StaleGradient)
    assert (
        run.summary["stalled"] and not found["events"] and "the loss of" in found["conditions"][0]
    )


def test_a_pattern_of_delays_is_shown():
    scenario = testbed.load(two_quick_ships(1.5, duration=100), {"channel.delay": [0, 1.5]})
    found = testbed.explain(testbed.simulate(scenario, agent=Switching), agent=Switching)
    assert found["conditions"] == ["a pattern of delays (0, 1.5 s, in turn) on every link"]


def test_a_loss_that_throws_the_run_out_of_its_basin_is_blamed():
    class Basin(StaleGradient):
        """Falls to 0 from below 2, and grows from above. A loss triples it."""

        def update(self, view):
            if self.ship == 1 and view.iteration > 1 and not view.received:
                self.x *= 3
            self.x *= 0.8 if self.x < 2 else 1.1
            return Update(0, primal_residual=self.x)

    scenario = bad_return([message in (0, 60) for message in range(500)])
    found = testbed.explain(testbed.simulate(scenario, agent=Basin), agent=Basin)
    assert [(event["kind"], event["version"]) for event in found["events"]] == [("lost", 1)]


def test_a_try_builds_only_the_tables_that_its_claim_reads():
    built = []

    def few_messages(run):
        built.append({name for name in vars(run) if name in ("messages", "inputs", "summary")})
        return math.inf - len(run.messages)

    verdict = testbed.falsify(pair(agent="none"), few_messages, tries=1)
    assert built == [set()] and type(verdict.run) is testbed.Run
