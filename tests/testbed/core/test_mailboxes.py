"""The rules of waiting, each alone: ship 1's mailbox is handed messages and asked for inputs."""

import itertools
from random import Random

import pytest

from testbed.core.protocols import BoundedMailbox, Message, SyncMailbox


def message(version, source=2, empty=False):
    return Message(source, version, version - 1, sent=0, size=16, payload=None, empty=empty)


def holding(mailbox, *messages):
    for each in messages:
        mailbox.deliver(each)
    return mailbox


def picked(mailbox, own_version, sources=(2,)):
    """The next iteration and the versions that it uses, or None if the ship must wait."""
    pick = mailbox.pick(own_version, sources)
    return pick and (pick.iteration, [each.version if each else 0 for each in pick.messages])


@pytest.mark.parametrize("strict", [False, True])
def test_under_sync_silence_leaves_the_last_content_in_use_whatever_is_repeated(strict):
    random = Random(0)
    for silences in itertools.product([False, True], repeat=7):
        sent = [message(version, empty=silent) for version, silent in enumerate(silences, 1)]
        mailbox = SyncMailbox(strict)
        for done in range(1, 8):
            # The sender may be a round ahead, and old copies may come at any time.
            arrived = sent[: done + random.randint(0, 1)]
            holding(mailbox, *arrived[done - 1 :], *random.choices(arrived, k=2))
            last = max((each.version for each in sent[:done] if not each.empty), default=0)
            assert picked(mailbox, done) == (done + 1, [last])


@pytest.mark.parametrize("strict", [False, True])
def test_a_sync_mailbox_does_not_grow_with_the_run(strict):
    mailbox = SyncMailbox(strict)
    for version in range(1, 50):
        holding(mailbox, message(version)).pick(version, [2])
    holding(mailbox, *map(message, range(1, 40)))
    assert len(mailbox.held[2]) <= 3


@pytest.mark.parametrize(
    ("own", "heard", "outcome"),
    [
        (1, 0, None),
        (2, 0, (3, [0])),
        (5, 3, (6, [3])),
        (5, 4, None),
        (5, 5, (6, [5])),
        (5, 6, None),
        (5, 7, (8, [7])),
    ],
)
def test_sync_waits_only_for_a_ship_that_is_in_step(own, heard, outcome):
    # Ship 3 is far ahead but no longer a neighbour, so it must change nothing.
    mailbox = holding(SyncMailbox(), message(20, source=3), *[message(heard)] * bool(heard))
    assert picked(mailbox, own) == outcome


def test_a_skip_under_sync_does_not_blame_a_ship_that_is_out_of_step():
    mailbox = holding(SyncMailbox(), message(4, source=2), message(1, source=3))
    assert picked(mailbox, 5, (2, 3)) is None
    assert mailbox.missing(5, (2, 3)) == [2]


@pytest.mark.parametrize(
    ("heard", "outcome"),
    [(6, (11, [6])), (7, None), (8, (11, [8])), (13, (11, [13])), (14, (15, [14]))],
)
def test_bounded_waits_only_for_a_ship_that_is_in_step(heard, outcome):
    # Iteration 11 needs version 8. A ship that has waited for our version 10 can have made 13.
    mailbox = holding(BoundedMailbox(max_lag=2, fixed_fleet=False), message(heard))
    assert picked(mailbox, 10) == outcome


def test_under_bounded_a_bare_header_is_no_news():
    mailbox = BoundedMailbox(max_lag=0, fixed_fleet=True)
    assert mailbox.deliver(message(1, empty=True)) is None
    assert mailbox.unread == []
    assert picked(mailbox, 1) == (2, [0])
