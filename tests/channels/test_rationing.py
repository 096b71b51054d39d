"""Each ship's allowance of slots, seen from a run's tables."""

import numpy as np
import pytest
from timing_only import simulate

import testbed
from ships import Addressed, Update


@pytest.mark.parametrize("protocol", ["async", "sync"])
def test_no_minute_holds_more_than_the_allowance(protocol):
    channel = {"preset": "ais", "encoding": "compact"}
    run = simulate(3, duration=600, protocol=protocol, timing={"period": 2}, channel=channel)
    for _, own in run.messages.query("fate == 'delivered'").groupby("source"):
        times = np.unique(own["arrived"])
        # Six messages of three slots fit twenty slots, and seven do not.
        assert (times[6:] - times[:-6]).min() > 59.9 and len(times) == 60
    assert run.summary["fates"]["replaced"] > 0 and "OVERLOADED" in str(run)


def test_a_whole_proposal_takes_minutes_and_the_load_is_against_the_allowance():
    run = testbed.simulate(testbed.load("crossing-6", {"agent": "none", "channel.preset": "ais"}))
    assert divmod(run.messages["bytes"][0], 66) == (54, 11)
    # Six frames of three slots a minute; the last 11 bytes take the two slots left in the ninth.
    first = run.messages.dropna().iloc[0]
    assert first["arrived"] - first["sent"] == pytest.approx(8 * 60, abs=3)
    assert run.summary["load_limit"] == "slots_a_minute"
    assert run.summary["channel_load"] == pytest.approx(6 * (3 * 54 + 2) / 20, rel=0.01)


def test_compact_fits_the_allowance():
    keys = {"channel.preset": "ais", "channel.encoding": "compact"}
    run = testbed.simulate(testbed.load("crossing-6", keys))
    assert run.messages["bytes"].max() <= 66 and run.summary["lost"] == 0 and run.summary["safe"]
    assert run.summary["channel_load"] == pytest.approx(18 / 20, rel=0.02)


def test_compact_with_the_ships_state_takes_five_slots():
    keys = {"channel.preset": "ais", "channel.encoding": "compact", "sensing": "radio"}
    run = testbed.simulate(testbed.load("head-on", keys | {"agent": "none", "duration": 120}))
    assert set(run.messages["bytes"]) == {97}
    assert run.summary["channel_load"] == pytest.approx(6 * 5 / 20, rel=0.02)


@pytest.mark.parametrize(
    ("size", "broadcast_slots", "addressed_slots"),
    [(34, 2, 2), (36, 2, 3), (62, 3, 3), (64, 3, 4), (130, 6, 7), (132, 6, 8)],
)
def test_an_addressed_ais_frame_carries_four_bytes_less(size, broadcast_slots, addressed_slots):
    for is_addressed, slots in ((False, broadcast_slots), (True, addressed_slots)):

        class Sender:
            addresses = is_addressed

            def __init__(self, setup):
                numbers = [0.0] * ((size - 16) // 2)
                self.message = Addressed({3 - setup.ship: numbers}) if self.addresses else numbers

            def update(self, view):
                return Update(message=self.message)

        channel = {"preset": "ais", "number_format": "int16"}
        ships = [{"phase": 1}, {"phase": 30}]
        keys = {"ships": ships, "duration": 120, "timing": {"period": 60}, "channel": channel}
        run = testbed.simulate(keys, agent=Sender)
        assert set(run.messages["bytes"]) == {size}
        on_air = run.messages["arrived"] - run.messages["sent"]
        assert on_air.tolist() == pytest.approx([slots * 256 / 19_200] * 4)
        assert run.summary["channel_load"] == pytest.approx(slots / 20)


def test_a_scenario_saved_with_frames_keeps_them_until_the_preset_is_set_again():
    saved = {"preset": "ais", "bit_rate": 19200, "frame_bytes": 121, "frame_overhead": 39}
    old = testbed.load({"agent": "none", "channel": saved, "ships": [{}, {}]})
    assert (old.channel.frame_bytes, old.channel.slots_a_minute) == (121, None)
    new = testbed.load(old, {"channel.preset": "ais"}).channel
    assert (new.frame_bytes, new.slots_a_minute) == (None, 20)


def test_only_a_file_that_states_format_1_keeps_the_first_frames_of_vdes():
    keys = {"agent": "none", "channel": {"preset": "vdes"}, "ships": [{}, {}]}
    assert testbed.load(keys | {"format": 1}).channel.frame_bytes == 512
    for scenario in (
        testbed.load(keys),
        testbed.load(testbed.load(keys).to_dict()),
        testbed.load(keys | {"format": 1}, {"channel.preset": "vdes"}),
    ):
        assert (scenario.channel.frame_bytes, scenario.channel.slot_payloads) == (None, (698,))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"slots_a_minute": 20}, "need all of"),
        ({"preset": "ais", "slot_payloads": [30, 20]}, "must increase"),
        ({"preset": "ais", "slot_payloads": [33]}, "cannot carry"),
        ({"preset": "ais", "slots_a_minute": 2}, "longest frame"),
    ],
)
def test_slots_that_cannot_work_are_refused(keys, words):
    with pytest.raises(testbed.InputError, match=words):
        simulate(channel=keys)
