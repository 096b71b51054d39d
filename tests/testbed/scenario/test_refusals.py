"""Bad scenarios get one clear error; whatever is accepted also runs."""

import copy
import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from test_keys import EVERYTHING
from timing_only import keys, northbound

import testbed
from testbed.scenario.checks import most_events


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"channel.los": 0.1}, "channel: unknown key 'los'; did you mean 'loss'?"),
        ({"ship.1.phase": 1}, "did you mean 'ships'?"),
        ({"durration": 1}, "did you mean 'duration'?"),
        ({"channel.delay": -1}, "channel.delay = -1: must be at least 0"),
        ({"channel.loss": 5}, "channel.loss = 5: must be at most 1"),
        ({"duration": math.inf}, "duration = inf: must be a finite number"),
        ({"ships.2.phase": math.nan}, "ships.2.phase = nan: must be a finite number"),
        ({"timing.period": 0}, "timing.period = 0: must be at least 1e-09"),
        ({"duration": True}, "duration = true: must be a number"),
        ({"duration": "3 kn"}, "one of the units s, "),
        ({"duration": "1,200"}, "may mark decimals or thousands"),
        ({"duration": "1" + " " * 100 + "h"}, "must be a finite number"),
        ({"seed": 1.5}, "must be a whole number"),
        ({"protocol": "both"}, "must be 'async', 'sync', 'bounded' or 'coordinator'"),
        (
            {"agent": "os:system"},
            "'guarded', 'quadratic', 'relaxed-admm', 'none' or 'custom'",
        ),
        ({"agent": "ccas"}, "ships.1.waypoints: is missing"),
        ({"agent": "quadratic"}, "ships.1.target: is missing"),
        ({"format": 2}, "upgrade ccas-testbed"),
        ({"name": "a\x1b[31m"}, "without control characters"),
        ({"ships": []}, "ships: needs at least 1"),
        ({"ships.0.phase": 1}, "they count from 1 to 3"),
        ({"duration.low": 1}, "duration is a single value"),
        ({"ships.1.enter": 9, "ships.1.leave": 9}, "must come after enter"),
        ({"ships.*.waypoints": [[1, 1], [1, 1]]}, "waypoints 1 and 2 coincide"),
        ({"channel.delay": {"kind": "weibull"}}, 'kind = "uniform", "lognormal", '),
        ({"channel.delay": {"kind": "uniform", "low": 2, "high": 1}}, "must not exceed high"),
        ({"channel.delay": {"kind": "lognormal", "mean": 1, "high": 1.001}}, "too close to high"),
        ({"channel.loss": {"kind": "burst", "rate": 0.9, "mean_length": 2}}, "at most 0.667"),
        ({"channel.range": 100}, "need positions"),
        ({"channel.outages": [{"ship": 4}]}, "there is no ship 4"),
        ({"channel.links": [{"source": 1, "target": 2}] * 2}, "repeats an earlier link"),
        ({"channel.trace": "nowhere.txt"}, "no such file"),
        ({"timing.jitter": [0, 20]}, "must vary by less than the period"),
        ({"timing.jitter": {"kind": "lognormal", "mean": 1}}, "must vary by less than the period"),
        ({"timing.period": "1.4 ns", "timing.jitter": ["0.4 ns", "1.6 ns"]}, "must vary by less"),
        ({"protocol": "coordinator", "timing.drift": 0.1}, "the server activates the ships"),
    ],
)
def test_a_bad_value_is_named_with_its_remedy(overrides, words):
    with pytest.raises(testbed.InputError) as refusal:
        testbed.load("fig5", overrides)
    assert str(refusal.value).startswith("fig5: ")
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("duration = 1,5", "line 1.*Write decimals with a point"),
        ("\nduration = 10 min", "line 2.*unit in quotes"),
        ("name = “Anna”", "straight quotes"),
        ("seed =\xa01", "no-break spaces"),
        ("```toml\nseed = 1\n```", "backticks"),
        ("My scenario\n", "Start a title or comment with #"),
        ("[[ships]\n", "every bracket closed"),
        ("", "ships: is missing"),
        ("seed = 1\nSeed = 2", "given twice"),
        ("seed = " + "9" * 5000, "not valid TOML"),
        ("a = " + "[" * 5000 + "]" * 5000, "nested too deeply"),
        ("a." * 100_000 + "a = 1", "nested"),
    ],
    ids=lambda text: text[:16],
)
def test_broken_toml_is_named_with_its_remedy(text, words, tmp_path):
    file = tmp_path / "mine.toml"
    file.write_text(text, encoding="utf-8")
    with pytest.raises(testbed.InputError, match=f"mine.toml: .*{words}"):
        testbed.load(file)


BRIEF = {"duration": 1e6, "timing": {"period": 1e-3}}


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (keys([{"waypoints": [[0, n], [9, n]]} for n in range(201)]), "at most 200"),
        ({"agent": "none", "ships": 10**9}, "from 1 to 5,000"),
        ({"agent": "none", "ships": 1000}, "999,000 links, and the limit is 100,000"),
        (keys(control={"horizon": 101}), "at most 100"),
        (keys(duration=1e8), "at most 1e\\+07"),
        (keys(timing={"period": "1 ns"}), "events"),
        (keys([{"leave": 1}], protocol="coordinator", **BRIEF), "events"),
        (keys(10, duration=1.5e6, channel={"duplicate": 1}), "events"),
        (keys(10, duration=1.5e6, protocol="sync"), "events"),
        (keys([northbound(0)], control={"step": 1e-5}), "rows"),
    ],
)
def test_a_run_past_a_limit_is_refused_before_it_starts(scenario, words):
    with pytest.raises(testbed.InputError, match=words):
        testbed.load(scenario)


@pytest.mark.parametrize("protocol", ["async", "sync", "coordinator"])
@pytest.mark.parametrize("delay", [0, 400])
def test_the_count_that_the_limit_uses_is_an_upper_bound(protocol, delay):
    channel = {"duplicate": 1, "delay": delay}
    run = testbed.simulate(keys(4, duration=1000, protocol=protocol, channel=channel))
    events = len(run.activations) + run.summary["updates"] + len(run.messages)
    assert events <= most_events(run.scenario) <= 3 * events


def paths(node, above=()):
    entries = node.items() if isinstance(node, dict) else enumerate(node[:3])
    for key, value in entries:
        yield (*above, key)
        if isinstance(value, dict | list):
            yield from paths(value, (*above, key))


BASES = [
    testbed.load(EVERYTHING).to_dict(),
    testbed.load(EVERYTHING, {"protocol": "sync", "control.neighbour_range": 99}).to_dict(),
    testbed.load("quadratic", {"duration": 60, "protocol": "coordinator"}).to_dict(),
]
EDGES = st.sampled_from([0, 1, 2, 0.5, 1e-12, 1e-9, 1e-3, 1e6, 1e7, 10**9, 1e12, -1, -2e7, None])
WORDS = st.sampled_from(
    ["measured", "lost", "sync", "field", "ais", "uniform", "5 %", "kind", "file"]
)
ANYTHING = st.recursive(
    EDGES | WORDS | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | st.dates(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=4,
)


@st.composite
def damaged(draw, values):
    scenario = copy.deepcopy(draw(st.sampled_from(BASES)))
    for _ in range(draw(st.integers(1, 2))):
        *above, last = draw(st.sampled_from(list(paths(scenario))))
        node = scenario
        for key in above:
            node = node[key]
        node[last] = draw(values)
    return scenario


def refused_or_runs(source, overrides=None):
    try:
        scenario = testbed.load(source, overrides)
    except testbed.InputError as error:
        assert len(str(error).splitlines()) == 1
        assert "Input should" not in str(error)
        return
    assert testbed.load(scenario.to_dict()) == scenario
    steps = scenario.duration / scenario.control.step
    quick = scenario.agent in ("none", "quadratic") and not scenario.channel.custom
    if quick and most_events(scenario) < 5000 and steps < 100:
        run = testbed.simulate(scenario)
        assert json.loads(json.dumps(run.summary, allow_nan=False)) == run.summary
        assert scenario.name in repr(run)


@settings(max_examples=250)
@given(damaged(EDGES) | damaged(ANYTHING))
def test_any_dict_is_refused_or_runs(scenario):
    refused_or_runs(scenario)


PARTS = st.sampled_from(
    ["ships", "channel", "links", "trace", "timing", "compute", "*", "1", "²", "", "\r"]
)


@settings(max_examples=100)
@given(st.lists(PARTS, min_size=1, max_size=4).map(".".join), ANYTHING)
def test_any_override_is_refused_or_runs(key, value):
    refused_or_runs("fig5", {key: value})


TEXT = testbed.load(EVERYTHING).to_toml()


@settings(max_examples=150)
@given(st.integers(0, len(TEXT)), st.integers(0, 30), st.text('[]{}=,."\n #-e19aé\x00', max_size=4))
def test_any_text_is_refused_or_runs(tmp_path_factory, start, length, typed):
    file = tmp_path_factory.getbasetemp() / "edited.toml"
    file.write_text(TEXT[:start] + typed + TEXT[start + length :], encoding="utf-8")
    refused_or_runs(file)
