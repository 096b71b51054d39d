"""Each rule of docs/bounds.md alone, on both sides of its edge. The numbers are worked by hand."""

import pytest
from timing_only import column, keys, northbound, rows, simulate

import analysis
import testbed
from analysis.bounds import CLAIMS, Audit, finding_rows, tail_rows
from testbed.runs.run import setup_of

TICK = 1e-9
APART = [{"phase": 0}, {"phase": 5}]


def finding(claim, ships=APART, **settings):
    return Audit(simulate(ships, **settings)).finding(claim)


def printed(claim, found):
    return [line.strip() for _, line in finding_rows(claim, found)]


@pytest.mark.parametrize(
    ("limit", "strict", "verdict"),
    [
        (5 + TICK, True, "held"),
        (5, True, "exceeded"),
        (5, False, "held"),
        (5 - TICK, False, "exceeded"),
    ],
)
def test_one_tick_decides_a_limit_of_the_users_own(limit, strict, verdict):
    assert Audit(simulate(APART)).finding_against("age", limit, strict).verdict == verdict


@pytest.mark.parametrize(("delay", "verdict"), [(1, "held"), (1 + TICK, "broken")])
def test_an_event_as_long_as_its_bound_breaks_it(delay, verdict):
    # The message that takes a tick longer than stated misses the activation at 1 s.
    ships = [{"phase": 0}, {"phase": 1}]
    stated = simulate(ships, channel={"delay": 1}).setup
    found = Audit(simulate(ships, channel={"delay": delay}), stated).finding("age")
    assert (found.verdict, found.bound) == (verdict, 11)


@pytest.mark.parametrize(("compute", "stride"), [(8, 10), (8 + TICK, 20), (18, 20), (19, 30)])
def test_jitter_counts_towards_the_periods_that_a_computation_fills(compute, stride):
    sender = {"compute": compute, "jitter": [1, 3]}
    table = analysis.delays(simulate([sender, {"phase": 5}]))
    bounds = column(table, "bound", "measure == 'staleness' and source == 1")
    assert set(bounds) == {stride + 2 + compute}


def test_a_round_takes_the_fleets_largest_values_and_is_the_stride_under_bounded():
    ships = [{"period": 12, "compute": [1, 2]}, {"phase": 5, "jitter": [0, 3], "compute": 4}]
    channel = {"delay": 1, "links": [{"source": 2, "target": 1, "delay": 2}]}
    table = analysis.delays(simulate(ships, protocol="bounded", channel=channel))
    bounds = table.query("source == 1").groupby("measure")["bound"].max()
    longest_round = 2 * (10 + 3 + 2) + 4
    assert bounds.to_dict() == {
        "pickup": 10 + 3 + 1,
        "age": longest_round + 1 + 2 - 1,
        "staleness": longest_round + 1 + 2,
        "round": longest_round,
    }


def test_a_message_that_took_time_to_compute_is_picked_up_the_instant_that_it_is_sent():
    table = analysis.delays(simulate([{"phase": 3}, {"compute": 3}]))
    assert set(column(table, "seconds", "measure == 'pickup' and source == 2")) == {0}


@pytest.mark.parametrize(("phase", "unbounded"), [(10 - TICK, []), (10, ["pickup", "round"])])
def test_only_a_wait_of_a_period_or_more_for_a_late_starter_has_no_bound(phase, unbounded):
    table = analysis.delays(simulate([{}, {"phase": phase}], protocol="sync"))
    where = "bound != bound and measure in ('pickup', 'round')"
    assert column(table, "measure", where) == unbounded


@pytest.mark.parametrize(("phase", "unbounded"), [(20 - TICK, []), (20, [0])])
def test_the_same_goes_for_a_reaction(phase, unbounded):
    # The change just after 0 s is on its way at 10 s.
    table = analysis.chain_delays(simulate([{}, {"phase": phase}]), [1, 2])
    assert column(table, "start", "bound != bound") == unbounded


@pytest.mark.parametrize(
    ("third", "bounded_from"),
    [
        ({"silent": True}, 0),
        ({"enter": 100}, 0),
        ({"phase": 500, "leave": 45}, 40),
        ({"phase": 500}, None),
    ],
)
def test_a_ship_that_never_starts_excuses_a_wait_only_while_it_is_there(third, bounded_from):
    run = simulate([*APART, third], protocol="bounded", timing={"max_lag": 20})
    table = analysis.delays(run).query("measure == 'round' and ship == 1 and finished").dropna()
    assert min(table["start"], default=None) == bounded_from


def test_under_bounded_a_version_begun_a_period_before_the_last_start_has_no_bound():
    ships = [{}, {"period": 30, "phase": 15}]
    run = simulate(ships, protocol="bounded", timing={"max_lag": 20}, channel={"delay": 7})
    where = "bound != bound and measure == 'staleness'"
    assert rows(analysis.delays(run), "source version", where) == [(1, 1)]


def test_a_round_that_the_end_cuts_short_is_listed_only_if_it_is_the_longest():
    def unfinished(duration):
        ships = [{}, {"compute": [1, 25, 1, 99]}]
        table = analysis.delays(simulate(ships, protocol="sync", duration=duration))
        return rows(table, "start seconds", "not finished and ship == 1")

    # Ship 1 updates at 0, 10, 40, 50 and then waits for the computation that began at 50 s.
    assert unfinished(81) == []
    assert unfinished(91) == [(50, 40)]


def test_a_reaction_at_the_very_end_has_not_finished():
    def finished(duration):
        run = simulate([{}, {"phase": 5, "compute": 2}], duration=duration)
        return column(analysis.chain_delays(run, [1, 2]), "finished", "measure == 'reaction'")

    assert not any(finished(17))
    assert finished(17 + TICK) == [True]


def test_a_change_that_the_first_ship_never_samples_gets_no_reaction():
    run = simulate([{"leave": 28}, {"phase": 5}])
    table = analysis.chain_delays(run, [1, 2])
    assert rows(table, "start end finished", "measure == 'reaction'") == [
        (0, 15, True),
        (10, 25, True),
    ]


LINE = {"network.graph": "line"}
SAILING = {"ships": [northbound(0, east, phase=0) for east in (0, 100, 200)]}
SYNC = {"protocol": "sync"}


@pytest.mark.parametrize(
    ("claim", "overrides", "words"),
    [
        ("round", SYNC | {"ships.2.enter": 20}, "enter at different times"),
        ("round", SYNC | {"ships.2.enter": 100}, None),
        ("round", SYNC | SAILING | {"control.neighbour_range": 500}, "neighbour range"),
        ("round", SYNC | SAILING, None),
        ("round", SYNC | LINE, None),
        ("round", SYNC | LINE | {"network.directed": True}, "both directions"),
        ("round", SYNC | LINE | {"ships.2.leave": 50}, "a ship that leaves"),
        ("round", SYNC | {"ships.2.leave": 50}, None),
        ("round", LINE | {"protocol": "bounded"}, "it is for protocol sync"),
        ("age", {"protocol": "bounded", "ships.2.enter": 20}, "enter at different times"),
        ("pickup", {"protocol": "bounded", "ships.2.enter": 20}, None),
        ("age", {"ships.2.enter": 20}, None),
        ("paper-round", SYNC | LINE, "the paper has every link"),
        ("paper-age", LINE, None),
    ],
)
def test_a_changing_fleet_or_a_graph_voids_only_what_rests_on_rounds(claim, overrides, words):
    obstacle = CLAIMS[claim].obstacle(setup_of(testbed.load(keys(3), overrides)))
    assert words in obstacle if words else obstacle is None


@pytest.mark.parametrize(("protocol", "gap"), [("async", 10 - 1 - 4 + 2), ("sync", 10 - 1 - 4)])
def test_a_medium_must_carry_all_messages_before_any_ship_sends_again(protocol, gap):
    timing = {"compute": [2, 4], "jitter": [0, 1]}
    bits = 2 * 8 * int(simulate().messages["bytes"][0])

    def pickup(air_time):
        channel = {"bit_rate": bits / air_time}
        return finding("pickup", protocol=protocol, timing=timing, channel=channel, duration=12)

    assert pickup(gap).verdict == "held"
    assert f"may send again after {gap} s" in pickup(gap + 0.01).reason


@pytest.mark.parametrize(
    ("claim", "settings", "reason"),
    [
        ("paper-age", {"timing": {"compute": [1, 6]}}, "the computation time varies"),
        (
            "paper-age",
            {"timing": {"compute": 6}, "channel": {"delay": 3, "loss": [False, True]}},
            "messages went missing",
        ),
        ("paper-round", SYNC | {"channel": {"delay": 16}}, "c₊ + 2τ is more than T"),
        (
            "paper-round",
            SYNC
            | {"timing": {"compute": [1, 2]}, "channel": {"delay": 4, "loss": [False, True, True]}},
            "messages went missing",
        ),
    ],
)
def test_an_exceeded_claim_of_the_paper_names_only_the_conditions_that_fail(
    claim, settings, reason
):
    found = finding(claim, **settings)
    assert (found.verdict, found.reason) == ("exceeded", reason)
    assert printed(claim, found)[-1].endswith(reason)


def test_times_of_less_than_a_millisecond_are_printed_with_three_digits():
    ships = [{}, {"phase": 0.0004567}]
    timing = {"period": 0.0005}
    found = finding("age", ships, duration=0.005, timing=timing, channel={"delay": 0.000125})
    assert "T = 0.0005 s, τ = 0.000125 s" in found.terms
    assert printed("age", found)[0].startswith("held: worst 0.000543 s < 0.000625 s")


def test_the_worst_event_is_printed_though_no_bound_applies():
    _, worst = printed("age", finding("age", protocol="sync"))
    assert worst == "worst 15 s: ship 1 sent version 1 at 0 s; ship 2 used it at 15 s"


@pytest.mark.parametrize(
    ("measure", "jitter", "last"),
    [
        ("data_age", 0, "3 s at 2 (c₊)"),
        ("reaction", 0, "13 s at 2 (T + c₊)"),
        ("reaction", [0, 1], "14 s at 2 (P + J + c₊)"),
    ],
)
def test_a_chains_bound_is_printed_as_the_sum_of_its_parts(measure, jitter, last):
    run = simulate([{}, {"jitter": jitter}], timing={"compute": 3}, channel={"delay": 1.125})
    _, formula, link, last_ship, _ = printed(measure, Audit(run, chain=(1, 2)).finding(measure))
    assert formula.endswith("the sum of") and link.startswith("14.125 s from 1 to 2")
    assert last_ship == last


@pytest.mark.parametrize("ship", [1, "ship 1"])
def test_one_ship_is_no_chain(ship):
    with pytest.raises(ValueError, match="at least two ships"):
        analysis.chain_delays(simulate(), ship)


@pytest.mark.parametrize(
    ("earlier", "final", "verdict"),
    [(0, 2, "held"), (0, 3, "not shown"), (4, 4, "held"), (4, 5, "not shown")],
)
def test_losses_at_the_end_cast_doubt_only_past_s_max_and_any_before(earlier, final, verdict):
    loss = [True] * earlier + [False] * (10 - earlier - final) + [True] * final
    run = simulate(APART, channel={"links": [{"source": 1, "target": 2, "loss": loss}]})
    assert analysis.check_assumption(run).verdict == verdict


def test_a_crash_fails_assumption_1_however_late_it_comes():
    found = analysis.check_assumption(simulate([{}, {"crash": 95}]))
    assert found == ("failed", "ship 2 crashed at 95 s, and updates no more")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        (SYNC, "it is for protocol async, not sync"),
        ({"timing": {"activation": "poisson"}}, "Poisson"),
        (SAILING | {"control": {"neighbour_range": 500}}, "never sent"),
    ],
)
def test_the_tail_is_neither_given_nor_printed_where_it_has_no_bound(settings, words):
    scenario = {"agent": "none", "duration": 50, "ships": [{}, {}], "channel": {"loss": 0.3}}
    run = testbed.simulate(scenario | settings)
    with pytest.raises(ValueError, match=words):
        analysis.age_tail(run)
    assert tail_rows(run) == []
