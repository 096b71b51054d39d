"""Two calls of the coordinator that arrive together give one ship two updates in one instant."""

from timing_only import rows, simulate

import analysis
from analysis.bounds.causes import History


def called(ships, period):
    """Every other message on a link takes half a period, so the next can catch up with it."""
    timing, channel = {"period": period}, {"delay": [0, period / 2]}
    return simulate(
        ships, protocol="coordinator", duration=12 * period, timing=timing, channel=channel
    )


def test_a_change_just_after_that_instant_is_missed_by_both():
    run = called(2, period=10)
    assert len(rows(run.activations, "time", "ship == 1 and time == 35")) == 2
    table = analysis.chain_delays(run, [1, 2])
    assert rows(table, "end", "measure == 'reaction' and start == 35") == [(70,), (70,)]


def test_the_cause_of_the_later_one_holds_that_update():
    run = called(4, period=20)
    earlier, later = run.activations.index[-2:]
    (ship, time), same = rows(run.activations, "ship time")[-2:]
    assert same == (ship, time)
    history = History(run)
    cause = history.cause_of(history.delay_of(ship, time, (), run.setup.ships))
    assert later in cause.updates and earlier not in cause.updates
