"""What a model takes chance to decide in a period, against what plain runs draw."""

import itertools
from collections import Counter
from random import Random

import numpy as np
import pytest
from linear import uniform, window

import testbed
from channels.weakly_hard import LossRule
from testbed.scenario.drawn import LossWindow
from testbed.studies.model import NoModel
from testbed.studies.model.checks import anywhere_in
from testbed.studies.model.choices import Choices, Key
from testbed.studies.model.losses import loss_chain

PERIODS = 4000
PHASES = (0.25, 0.0, 0.6)


def fan(compute=0.1, **channel):
    """Ship 1 sends to the two others, every second."""
    return testbed.load(
        {
            "agent": "none",
            "duration": PERIODS + 5,
            "timing": {"period": 1},
            "network": {"graph": [[1, 2], [1, 3]], "directed": True},
            "ships": [
                {"phase": PHASES[0], "compute": compute},
                *({"phase": each} for each in PHASES[1:]),
            ],
            "channel": channel,
        }
    )


def first_seen(arrival, target):
    """Which of the target's activations first sees what arrives so long after ship 1's."""
    return (
        None
        if arrival is None
        else int(np.ceil(round(PHASES[0] + arrival - PHASES[target - 1], 10)))
    )


def fates_of_choice(choices, choice, pick):
    values = {key: value for (key, _), value in choices.values(choice, pick).items()}
    scenario = choices.scenario

    def seconds(key, stated):
        return values[key] / 1e9 if key in values else stated

    fates = []
    for target in (2, 3):
        is_lost = any(
            value for key, value in values.items() if key.name == "loss" and target in key.targets
        )
        arrival = seconds(Key("compute", 1), scenario.ships[0].compute)
        arrival += seconds(Key("delay", 1, (target,)), scenario.channel.delay)
        fates.append(first_seen(None if is_lost else arrival, target))
    return tuple(fates)


@pytest.mark.parametrize(
    "scenario",
    [
        fan(delay=uniform(2.3), loss=0.3),
        fan(uniform(0.9), delay=uniform(1.0)),
        fan(uniform(0.9, 0.1), delay=0.3, loss=0.2, loss_scope="sender"),
        fan(
            {"kind": "lognormal", "mean": 0.3, "high": 0.9},
            delay={"kind": "exponential", "mean": 0.4, "high": 2},
        ),
        fan(uniform(0.5), delay={"kind": "pareto", "mean": 0.5, "shape": 2, "high": 1.5}),
        fan(loss={"kind": "burst", "rate": 0.3, "mean_length": 3}),
        fan(delay=uniform(0.8), loss=window(2, 4, rate=0.7), loss_scope="sender"),
    ],
)
def test_pairs_of_choices_are_as_likely_as_in_a_plain_run(scenario):
    choices = Choices(scenario)
    random = Random(0)
    fates = []
    for choice in range(choices.count):
        picked = {
            fates_of_choice(choices, choice, lambda span: anywhere_in(random, span))
            for _ in range(20)
        }
        assert len(picked) == 1
        fates += picked
    assert len(set(fates)) == len(fates)

    automaton = choices.automaton
    steps = np.zeros((choices.count, automaton.nodes, automaton.nodes))
    for node, choice in np.argwhere(automaton.allowed):
        steps[choice, node, automaton.following[node, choice]] = automaton.probabilities[
            node, choice
        ]
    assert steps.sum(axis=(0, 2)) == pytest.approx(1, abs=1e-7)
    steady = np.linalg.matrix_power(steps.sum(axis=0), 500)[0]

    messages = testbed.simulate(scenario).messages.query("version <= @PERIODS")
    waits = messages["arrived"] - (messages["version"] - 1 + PHASES[0])
    seen = [
        first_seen(None if np.isnan(wait) else wait, target)
        for wait, target in zip(waits, messages["target"], strict=True)
    ]
    counted = Counter(itertools.pairwise(zip(seen[::2], seen[1::2], strict=True)))
    for first, second in itertools.product(range(choices.count), repeat=2):
        expected = PERIODS * (steady @ steps[first] @ steps[second]).sum()
        assert abs(
            counted.pop((fates[first], fates[second]), 0) - expected
        ) <= 6 * expected**0.5 + 2 * (expected > 0)
    assert not counted


def test_one_computation_makes_two_messages_late_together():
    keys = fan(uniform(1), delay=uniform(1)).to_dict() | {
        "ships": [{"phase": 0, "compute": uniform(1)}, {"phase": 0}, {"phase": 0}]
    }
    choices = Choices(testbed.load(keys))
    # Each is late if c + d > 1, so both are with the probability ∫c² dc.
    likely = [p for p in choices.automaton.probabilities[0] if p > 1e-8]
    assert likely == pytest.approx([1 / 3, 1 / 6, 1 / 6, 1 / 3], abs=1e-7)


def test_what_takes_no_time_reaches_only_a_higher_number_in_its_own_instant():
    keys = {
        "agent": "none",
        "ships": [{"phase": 0}, {"phase": 0}],
        "channel": {"delay": uniform(5)},
    }
    choices = Choices(testbed.load(keys))
    assert choices.varied == {Key("delay", 1, (2,))}
    assert choices.automaton.probabilities[0] == pytest.approx([2e-10, 1])


@pytest.mark.parametrize(("at_most", "in_any"), [(1, 2), (2, 3), (3, 5), (2, 6), (8, 9)])
def test_a_window_allows_just_the_patterns_of_its_rule(at_most, in_any):
    chain = loss_chain(LossWindow(kind="window", at_most=at_most, in_any=in_any))
    rule = LossRule(at_most, in_any)
    for word in itertools.product((0, 1), repeat=11):
        lost = tuple(np.flatnonzero(word))
        assert (chain.nearest(word) == word) == (rule.allowed(lost) == lost)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"channel.delay": {"kind": "exponential", "mean": 1}}, "delays without a bound; give"),
        ({"timing.compute": "measured"}, "computation times without a bound"),
        ({"timing.jitter": uniform(1)}, "jitter; set it to 0"),
        ({"timing.activation": "poisson"}, "Poisson timers"),
        ({"ships.2.drift": 1e-5}, "small common multiple"),
        ({"ships.2.leave": 100}, "ship 2, which enters, leaves"),
        ({"protocol": "coordinator"}, "coordinator"),
        ({"channel.bit_rate": 9600}, "shared medium"),
        ({"channel.number_format": "float32"}, "rounded messages"),
        ({"channel.duplicate": 0.1}, "duplicates"),
        ({"channel.outages": [{"ship": 1, "end": 50}]}, "channel.outages; leave it out"),
        ({"channel.loss": 0.1}, "over 4,096 choices"),
        ({"channel.delay": uniform(1e6)}, "over 4,096 choices"),
        ({"channel.links": [{"source": 1, "target": 2, "loss": window(20, 40)}]}, "shorten in_any"),
    ],
)
def test_timing_that_is_not_covered_is_refused_with_its_remedy(changes, words):
    with pytest.raises(NoModel, match=words):
        Choices(testbed.load("quadratic", changes))
