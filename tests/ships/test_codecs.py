"""Messages become bytes and back, and no bytes become anything but a message."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import testbed
from testbed.engine.world import World
from testbed.scenario.agents import Cast
from testbed.scenario.loading import with_ships_drawn


class Traffic:
    """A run's codec, and what ship 1 gave it."""

    def __init__(self, agent, encoding, hull="kinematic"):
        keys = {
            "agent": agent,
            "channel.encoding": encoding,
            "hull": hull,
            "duration": 300,
            "seed": 3,
        }
        scenario = with_ships_drawn(testbed.load("random-bend", keys))
        world = World(scenario, Cast(scenario))
        self.codec, self.sent = world.agents[1].codec, []
        encode = self.codec.encode
        self.codec.encode = lambda m, ship: (
            self.sent.append((m, encode(m, ship))) or self.sent[-1][1]
        )
        world.run(None)
        self.sizes = [row[3] for row in np.reshape(world.log.broadcasts, (-1, 6)) if row[0] == 1]


@pytest.fixture(scope="module")
def traffic():
    kinds = [
        ("ccas", "full"),
        ("ccas", "compact"),
        ("guarded", "full"),
        ("guarded", "compact", "nomoto"),
    ]
    return {kind[:2]: Traffic(*kind) for kind in kinds}


def test_the_bytes_column_counts_the_bytes(traffic):
    for each in traffic.values():
        assert each.sizes == [16 + len(data) for _, data in each.sent]


def test_full_is_exact(traffic):
    full = traffic["ccas", "full"]
    for message, data in full.sent:
        assert all(map(np.array_equal, message, full.codec.decode(data, 1)))


def test_claims_are_exact_under_every_encoding(traffic):
    for guard in (traffic["guarded", "full"], traffic["guarded", "compact"]):
        for notice, data in guard.sent:
            guard.codec.fleet.sailed[1].clear()
            heard = guard.codec.decode(data, 1)
            assert heard.grants == notice.grants and (heard.pending is None) == (
                notice.pending is None
            )
            for claim, copy in zip(filter(None, notice[:2]), heard[:2], strict=False):
                assert (copy.serial, copy.first) == (claim.serial, claim.first)
                assert np.array_equal(copy.rows, claim.rows)


@given(
    st.lists(st.tuples(st.floats(0.25, 1), st.floats(-0.7, 0.7)), min_size=20, max_size=20),
    st.floats(-7, 7),
)
def test_compact_keeps_any_plan_within_a_thirtieth_of_a_step(traffic, steps, course):
    compact = traffic["ccas", "compact"]
    model, run = compact.sent[0][0], 30 * compact.codec.scales[1][1]
    shares, turns = np.transpose(steps)
    courses = course + np.append(0, np.cumsum(turns))
    places = complex(*model.plan[0, :2]) + np.append(
        0, np.cumsum(run * shares * np.exp(1j * courses[:-1]))
    )
    plan = np.column_stack((places.real, places.imag, courses))
    heard = compact.codec.decode(compact.codec.encode(model._replace(plan=plan), 1), 1)
    assert np.hypot(*(heard.plan - plan)[:, :2].T).max() < run / 30
    assert heard.ships == (1,) and abs(heard.start - model.start) <= 0.005


@settings(max_examples=300)
@given(st.data())
def test_any_bytes_give_a_message_or_a_value_error(traffic, data):
    each = traffic[data.draw(st.sampled_from(list(traffic)))]
    whole = bytearray(each.sent[data.draw(st.integers(0, 20))][1])
    place = data.draw(st.integers(0, min(len(whole), 130)))
    whole[place : place + data.draw(st.sampled_from([0, 1, 2, 8, 10**4]))] = data.draw(
        st.binary(max_size=8)
    )
    try:
        assert isinstance(each.codec.decode(bytes(whole), 1), each.codec.kind)
    except ValueError as error:
        assert "message" in str(error)


def test_an_agent_without_that_encoding_is_refused():
    with pytest.raises(testbed.InputError, match="has none such"):
        testbed.load("quadratic", {"channel.encoding": "compact"})
