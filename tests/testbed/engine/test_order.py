"""What comes first within one instant."""

from timing_only import column, keys, rows, simulate

import testbed
from ships import Update
from testbed.core.protocols import SERVER, Trigger
from testbed.engine.clock import AIRTIME, DELIVERY, FINISH, TRAFFIC, activation_order
from testbed.limits import MAX_SHIPS_WITHOUT_ROUTES


def test_no_two_kinds_of_event_tie_even_in_the_largest_fleet():
    ships = range(1, MAX_SHIPS_WITHOUT_ROUTES + 1)
    triggers = (Trigger.TIMER, Trigger.WAKE, Trigger.ARRIVAL, Trigger.CALL)
    orders = [TRAFFIC, *(FINISH + ship for ship in ships), AIRTIME, DELIVERY]
    orders += [activation_order(ship, trigger) for ship in (SERVER, *ships) for trigger in triggers]
    assert orders == sorted(set(orders))


def test_ships_are_activated_by_number_and_each_by_timer_then_wake_up_then_arrival():
    class WakesAtTen:
        def __init__(self, setup): ...

        def update(self, view):
            return Update(0, wake_after=10 if view.time == 0 else None)

    ships = [{"period": 100, "on_arrival": True}, {}]
    run = testbed.simulate(keys(ships, duration=11, channel={"delay": 10}), agent=WakesAtTen)
    # Ship 1's wake-up reads the message that has just come, so that activates nothing.
    assert rows(run.activations, "ship trigger", "time == 10") == [
        *((1, "wake"), (2, "timer"), (2, "wake"))
    ]


def test_a_finish_is_sent_to_a_ship_that_enters_then_and_not_to_one_that_leaves():
    run = simulate([{"compute": 5}, {"enter": 5}, {"leave": 5}], duration=6)
    assert column(run.messages, "target", "source == 1") == [2]


def test_from_the_instant_of_its_crash_a_ship_disagrees_with_nobody():
    class Stubborn:
        def __init__(self, setup):
            self.value = setup.ship**2

        def update(self, view):
            return Update(0, consensus=[self.value])

    run = testbed.simulate(keys([{}, {}, {"crash": 20}], duration=30), agent=Stubborn)
    assert column(run.activations, "disagreement", "ship == 1 and time > 0") == [9 - 1, 4 - 1]
