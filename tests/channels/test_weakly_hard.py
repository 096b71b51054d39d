"""At most m lost in any k: the rule, the count of its patterns, and the channel that keeps it."""

import itertools

import pytest
from hypothesis import find, given, settings
from timing_only import keys, rows, simulate

import testbed
from channels.weakly_hard import LossRule, PatternCount
from ships import Addressed, Update
from testbed import strategies


def keeps(pattern, at_most, in_any):
    return all(sum(pattern[first : first + in_any]) <= at_most for first in range(len(pattern)))


def window(at_most, in_any, **more):
    return {"kind": "window", "at_most": at_most, "in_any": in_any, **more}


def losses(loss, duration):
    run = simulate(2, duration=duration, channel={"loss": loss})
    return (run.messages.query("source == 1")["fate"] == "lost").tolist()


def test_ten_messages_have_the_known_numbers_of_patterns():
    assert LossRule(2, 3).count(10) == PatternCount(504, exact=True)
    assert LossRule(1, 3).count(10) == PatternCount(60)


@pytest.mark.parametrize(("at_most", "in_any"), [(0, 2), (1, 1), (1, 2), (2, 5), (3, 4), (2, 12)])
def test_the_rule_and_its_count_agree_with_trying_every_pattern(at_most, in_any):
    rule = LossRule(at_most, in_any)
    kept = 0
    for pattern in itertools.product([False, True], repeat=8):
        places = tuple(place for place, lost in enumerate(pattern) if lost)
        assert (rule.allowed(places) == places) == keeps(pattern, at_most, in_any)
        kept += keeps(pattern, at_most, in_any)
    assert rule.count(8) == PatternCount(kept)


def test_a_vast_count_is_cut_short():
    assert not LossRule(2, 3).count(10**9).exact


def test_so_is_one_of_few_patterns_that_takes_long(monkeypatch):
    monkeypatch.setattr("channels.weakly_hard._MOST_STEPS", 1000)
    # No loss, or one at any of the 200 places.
    found = LossRule(1, 200).count(200)
    assert not found.exact and found.patterns < 201


def test_a_rule_that_allows_no_loss_has_one_pattern_of_any_length():
    assert LossRule(0, 3).count(2 * 10**6) == PatternCount(1)


@pytest.mark.parametrize(("at_most", "in_any", "longest"), [(0, 2, 0), (2, 3, 2), (3, 3, None)])
def test_the_longest_gap_is_bounded_unless_all_may_be_lost(at_most, in_any, longest):
    assert LossRule(at_most, in_any).in_a_row == longest


def test_a_senders_rule_holds_on_each_link_whichever_messages_it_carries():
    class ToAllThenToOne:
        def __init__(self, setup): ...

        def update(self, view):
            return Update(Addressed({view.targets[0]: 0}) if view.iteration % 3 == 2 else 0)

    channel = {"loss": window(1, 2, rate=1), "loss_scope": "sender"}
    run = testbed.simulate(keys(3, duration=60, channel=channel), agent=ToAllThenToOne)
    # Ship 3 was not sent version 2, so version 3 must get through to it, and thus to both.
    assert rows(run.messages, "version target", "source == 1 and fate == 'lost'") == [
        *((1, 2), (1, 3), (4, 2), (4, 3))
    ]


def test_the_channel_keeps_the_rule_and_loses_the_share_of_its_renewal_cycle():
    # After a loss two messages are safe, and the next loss then takes 1/rate tries on average.
    lost = losses(window(1, 3), 30_000)
    assert keeps(lost, 1, 3)
    assert sum(lost) / len(lost) == pytest.approx(1 / (2 + 1 / 0.5), abs=0.015)
    assert losses(window(2, 5, rate=1), 100) == [True, True, False, False, False] * 2


def test_a_window_survives_the_scenario_file_and_a_wrong_one_is_refused(tmp_path):
    scenario = testbed.load(keys(channel={"loss": window(2, 3)}))
    (tmp_path / "window.toml").write_text(scenario.to_toml())
    assert testbed.load(tmp_path / "window.toml").channel == scenario.channel
    with pytest.raises(testbed.InputError, match=r"at_most \(4\) must not exceed in_any \(3\)"):
        testbed.load(keys(channel={"loss": window(4, 3)}))


@settings(max_examples=50)
@given(strategies.weakly_hard_patterns(at_most=2, in_any=5))
def test_the_strategy_keeps_the_rule_where_its_list_starts_over(pattern):
    assert keeps(pattern * 6, 2, 5)


def test_the_strategy_reaches_the_densest_pattern():
    patterns = strategies.weakly_hard_patterns(at_most=2, in_any=3)
    assert sorted(find(patterns, lambda lost: 3 * sum(lost) == 2 * len(lost))) == [0, 1, 1]
    with pytest.raises(testbed.InputError, match="at_most = 2, in_any = 1"):
        strategies.weakly_hard_patterns(at_most=2, in_any=1)


def test_the_search_loses_as_much_as_the_rule_allows_and_no_more():
    scenario = keys(duration=60, channel={"loss": window(2, 4)})

    def younger_than(seconds):
        return lambda run: seconds - run.inputs["age"].max()

    assert testbed.falsify(scenario, younger_than(29), tries=30).broken
    assert not testbed.falsify(scenario, younger_than(30), tries=30).broken
