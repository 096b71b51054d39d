"""`falsify --exhaustive` runs each pattern of loss once, or refuses before it runs any."""

import itertools

import pytest
from command import ccas
from timing_only import keys

import testbed


def window(at_most, in_any):
    return {"kind": "window", "at_most": at_most, "in_any": in_any}


def one_link(loss, **more):
    """Ten messages from ship 1 to ship 2."""
    network = {"graph": "line", "directed": True}
    return keys(network=network, channel={"loss": loss}) | more


def pattern(run, source=1):
    return tuple(run.messages["fate"][run.messages["source"] == source] != "delivered")


def patterns_run(scenario, **more):
    seen = set()

    def record(run):
        seen.add((pattern(run, 1), pattern(run, 2)))
        return 1

    return testbed.falsify(scenario, record, exhaustive=True, **more), seen


def test_each_allowed_pattern_is_run_once():
    verdict, seen = patterns_run(one_link(window(1, 3)))
    every = itertools.product([False, True], repeat=10)
    allowed = {(lost, ()) for lost in every if all(sum(lost[n : n + 3]) <= 1 for n in range(10))}
    assert seen == allowed
    assert (verdict.broken, verdict.complete, verdict.tries) == (False, True, 60)
    assert "holds in all 60 cases" in repr(verdict)


def test_a_claim_that_one_pattern_of_504_breaks_is_found():
    culprit = tuple(place in (2, 7, 8) for place in range(10))
    verdict = testbed.falsify(
        one_link(window(2, 3)), lambda run: -1 if pattern(run) == culprit else 1, exhaustive=True
    )
    assert verdict.broken and not verdict.complete and "of 504" in repr(verdict)
    assert pattern(testbed.simulate(verdict.run.scenario)) == culprit


def test_random_loss_allows_every_pattern_on_every_link():
    verdict, seen = patterns_run(keys(duration=20, channel={"loss": 0.01}))
    assert verdict.tries == len(seen) == 2**4


def test_resends_are_cases_too():
    scenario = keys(duration=22, protocol="sync", timing={"compute": 1}, channel={"loss": 0.5})
    scenario["ships"][1]["phase"] = 5
    verdict, seen = patterns_run(scenario)
    expected = set()
    for first, second in itertools.product(
        itertools.product([False, True], repeat=4), itertools.product([False, True], repeat=2)
    ):
        links = [
            {"source": 1, "target": 2, "loss": first},
            {"source": 2, "target": 1, "loss": second},
        ]
        run = testbed.simulate(scenario | {"channel": {"links": links}})
        expected.add((pattern(run, 1), pattern(run, 2)))
    assert len({len(first) for first, _ in expected}) > 1
    assert seen == expected and verdict.complete and verdict.tries == len(expected)


def test_cases_without_a_verdict_are_not_counted_as_holding():
    def only_without_loss(run):
        return None if any(pattern(run)) else 1

    verdict = testbed.falsify(one_link(0.5, duration=20), only_without_loss, exhaustive=True)
    assert "holds in 1 of 4 cases" in repr(verdict)
    assert "3 of them, as it returned no number" in repr(verdict)


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (keys(channel={"loss": window(2, 3)}), "254,016 cases.*shorten the duration"),
        (one_link(window(2, 3), duration=10**6), r"more than 10\^30 cases"),
        (one_link(0.5, ships=[{}, {}]), "a phase is left to chance"),
        (keys(channel={"delay": {"kind": "uniform", "high": 1}}), "a delay is drawn"),
        (keys(channel={"duplicate": 0.1}), "duplicates"),
        (keys(timing={"activation": "poisson"}, ships=2), "must be constant"),
    ],
)
def test_too_many_cases_or_other_chance_is_refused(scenario, words):
    with pytest.raises(testbed.InputError, match=words):
        testbed.falsify(scenario, "age<1000", exhaustive=True)


def test_a_count_that_was_given_up_is_not_stated_as_exact(monkeypatch):
    monkeypatch.setattr("channels.weakly_hard._MOST_STEPS", 10)
    with pytest.raises(testbed.InputError, match="there are more than"):
        testbed.falsify(one_link(window(2, 3)), "age", exhaustive=True, tries=2)


def test_the_command_shows_its_limit_and_progress_reaches_the_end(tmp_path):
    (tmp_path / "pair.toml").write_text(testbed.load(one_link(window(2, 3))).to_toml())
    done = ccas("falsify", tmp_path / "pair.toml", "--claim", "age", "--exhaustive", "--tries", 500)
    assert done.status == 2 and "there are 504 cases, and the limit is 500" in done.err
    shares = []
    testbed.falsify(one_link(0.5, duration=20), "age<99", exhaustive=True, progress=shares.append)
    assert shares == [0.25, 0.5, 0.75, 1]
