"""Each model against its closed form. Counts may be off by four standard deviations."""

import itertools
import math
from random import Random

import numpy as np
import pytest
from scipy import integrate, stats

from channels import draws, loss
from channels.link import Recording
from channels.medium import Framing, SharedMedium
from channels.presets import PRESETS
from channels.ticks import TICKS_PER_SECOND

COUNT = 40_000


def seconds(draw):
    sample = draw.sampler(Random(1))
    return np.array([sample() for _ in range(COUNT)]) / TICKS_PER_SECOND


def losses(process, frames=1, distance=None):
    return [process.drops(loss.Transmission(0, frames), distance) for _ in range(COUNT)]


def share(expected):
    return pytest.approx(expected, abs=4 * math.sqrt(expected * (1 - expected) / COUNT))


def test_uniform_is_uniform_and_reaches_both_ends():
    assert stats.kstest(seconds(draws.Uniform(1, 3)), stats.uniform(1, 2).cdf).pvalue > 0.001
    assert set(seconds(draws.Uniform(1e-9, 3e-9))) == {1e-9, 2e-9, 3e-9}


@pytest.mark.parametrize(
    ("mean", "sigma", "high"), [(1.9, 0.4, 2.7), (0.05, 0.6, 1), (1, 2, 3), (2, 0.5, math.inf)]
)
def test_a_lognormal_has_its_mean_after_the_cut(mean, sigma, high):
    draw = draws.LogNormal(mean, sigma, high)
    whole = stats.lognorm(sigma, scale=math.exp(draw.log_median))
    kept = whole.cdf(high)
    assert integrate.quad(lambda x: x * whole.pdf(x), 0, high)[0] / kept == pytest.approx(mean)
    drawn = seconds(draw)
    assert drawn.max() <= high
    assert stats.kstest(drawn, lambda x: whole.cdf(x) / kept).pvalue > 0.001


@pytest.mark.parametrize("rate", [0, 0.05, 0.5, 1])
def test_random_loss_has_its_rate(rate):
    assert np.mean(losses(loss.RandomLoss(rate, Random(1)))) == share(rate)


@pytest.mark.parametrize(("rate", "length"), [(0.2, 5), (0.05, 2), (0.5, 1), (0.8, 10)])
def test_bursts_have_their_rate_and_mean_length(rate, length):
    lost = losses(loss.BurstLoss(rate, length, Random(1)))
    bursts = [len(list(run)) for is_lost, run in itertools.groupby(lost) if is_lost]
    # Geometric lengths; and a chain's mean varies at most 2·length times as much as a coin's.
    assert np.mean(bursts) == pytest.approx(length, abs=4 * length / math.sqrt(len(bursts)))
    assert np.mean(lost) == pytest.approx(rate, abs=4 * math.sqrt(2 * length * rate / COUNT))


def test_the_first_message_meets_the_bursts_in_their_steady_state():
    random, first = Random(1), loss.Transmission(0)
    lost = [loss.BurstLoss(0.2, 5, random).drops(first, None) for _ in range(COUNT)]
    assert np.mean(lost) == share(0.2)


@pytest.mark.parametrize("frames", [1, 23])
def test_one_lost_frame_loses_the_message(frames):
    assert np.mean(losses(loss.FrameLoss(0.02, Random(1)), frames)) == share(1 - 0.98**frames)


@pytest.mark.parametrize(("distance", "rate"), [(0, 0), (500, 0.159), (1000, 0.5), (2000, 15 / 16)])
def test_fading_grows_with_distance(distance, rate):
    assert np.mean(losses(loss.Fading(1000, 2, Random(1)), distance=distance)) == share(rate)


@pytest.mark.parametrize(
    ("size", "slots"), [(1, 1), (10, 1), (11, 2), (38, 2), (66, 3), (67, 4), (200, 10)]
)
def test_ais_takes_whole_slots_and_at_most_three_to_a_frame(size, slots):
    ais = PRESETS["ais"]
    framing = Framing(slot_bytes=ais["slot_bytes"], slot_payloads=ais["slot_payloads"])
    each = [framing.slots(size, frame) for frame in range(framing.frames(size))]
    assert sum(each) == slots and max(each) <= 3
    assert framing.airtime(size, ais["bit_rate"]) / TICKS_PER_SECOND == pytest.approx(
        slots * 60 / 4500
    )


def test_a_shared_medium_serves_in_turn_and_a_newer_item_takes_the_older_ones_place():
    medium = SharedMedium(Framing(), bit_rate=8, capacity=2)
    offers = [medium.offer(item, 1, item[0], 3, 0) for item in ("z0", "a1", "b1", "a2", "c1")]
    assert offers == [None, None, None, ("a1", "replaced"), ("c1", "queue_full")]
    ended = [(due / TICKS_PER_SECOND, medium.advance(due)) for due in iter(medium.due, None)]
    assert ended == [(3, "z0"), (6, "a2"), (9, "b1")]


def test_a_probe_holds_until_the_next_and_the_recording_starts_over():
    recording = Recording([100, 101, 104], [1e-9, None, 3e-9])
    found = [recording.delay_at(second * TICKS_PER_SECOND) for second in range(8)]
    assert found == [1, None, None, None, 3, 3, 1, None]


def test_the_last_of_two_probes_holds_as_long_as_the_first():
    recording = Recording([0, 2], [1e-9, 2e-9])
    assert [recording.delay_at(second * TICKS_PER_SECOND) for second in range(5)] == [1, 1, 2, 2, 1]
