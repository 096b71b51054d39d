"""Complex and long estimates, and draws that the seed does not set."""

import json
import math
import random
from functools import partial

import numpy as np
import pytest
from timing_only import keys

import testbed
from ships import Update
from testbed.live.plain_data import PlainCodec


def run_of(answer, ships=2, **settings):
    """The run of agents whose updates have the fields that `answer(ship, iteration)` gives."""

    class Answering:
        def __init__(self, setup):
            self.ship = setup.ship

        def update(self, view):
            return Update(0.0, **answer(self.ship, view.iteration))

    return testbed.simulate(keys(ships, agent="custom", **settings), agent=Answering)


def test_an_estimate_that_diverges_in_its_imaginary_part_is_seen_to():
    run = run_of(lambda _, k: {"estimate": [1 + 1.5**k * 1j], "optimum": [1]}, duration=600)
    assert run.summary["outcome"] == "diverging"
    assert run.summary["optimum_error"] == pytest.approx(1.5**60)
    assert run.summary["consensus"] == [[[1, 1.5**60]]] * 2


@pytest.mark.parametrize("size", [1, 300])
def test_complex_copies_disagree_also_with_real_ones(size):
    copies = {1: 1.0, 2: 1 + 2j, 3: 4 - 2j, 4: 4.0}
    run = run_of(lambda ship, _: {"consensus": np.full(size, copies[ship])}, ships=4)
    expected = [max(abs(own - other) for other in copies.values()) for own in copies.values()]
    found = run.activations["disagreement"].tail(4)
    assert list(found) == pytest.approx(np.multiply(expected, math.sqrt(size)))


def test_no_other_number_loses_its_imaginary_part():
    fields = {"primal_residual": np.complex128(3 + 4j), "objective": np.complex128(2 + 1e-16j)}
    table = run_of(lambda *_: fields).activations
    assert set(table["primal_residual"]) == {5} and set(table["objective"]) == {2}
    for fields in ({"objective": np.complex64(1j)}, {"metrics": {"power": np.complex128(1j)}}):
        with pytest.raises(testbed.InputError, match=r"(objective|power) is complex"):
            run_of(lambda *_, fields=fields: fields)


def test_a_live_nodes_log_can_hold_a_complex_estimate():
    assert PlainCodec().decode(PlainCodec().encode(np.array([1 + 2j]), 1), 1) == [1 + 2j]


@pytest.mark.parametrize("scale", [0, 1e-200, 1, 1e200, math.inf, math.nan])
def test_the_error_of_a_long_estimate_neither_overflows_nor_vanishes(scale):
    estimate = np.full((20, 20), scale, order="F")
    run = run_of(lambda *_: {"estimate": estimate, "optimum": np.zeros((20, 20))}, duration=10)
    expected = math.inf if math.isnan(scale) else 20 * scale
    assert list(run.activations["optimum_error"]) == pytest.approx([expected] * 2, rel=1e-14, abs=0)


def test_long_estimates_are_saved_beside_the_summary_and_open_with_it(tmp_path):
    estimates = {1: np.append(np.arange(12_000) / 7, math.inf), 2: None, 3: np.array([[1j, 2]])}
    run = run_of(lambda ship, _: {"estimate": estimates[ship]}, ships=3, duration=10)
    assert run.summary["consensus"] == [[*estimates[1][:-1], None], None, [[[0, 1], [2, 0]]]]
    folder = run.save(tmp_path / "run", plots=False)
    assert (folder / "summary.json").stat().st_size < 5000
    assert json.dumps(testbed.open_run(folder).summary) == json.dumps(run.summary)
    np.savez(folder / "consensus.npz", **{"1": np.zeros(3)})
    with pytest.raises(testbed.InputError, match=r"consensus\.npz: was changed"):
        testbed.open_run(folder)
    (folder / "checksums.json").unlink()
    (folder / "consensus.npz").write_bytes(b"PK\x03\x04")
    with pytest.raises(testbed.InputError, match=r"consensus\.npz: is missing or damaged"):
        testbed.open_run(folder)


AT_THE_TOP = np.random.default_rng(7)


def noise():
    return AT_THE_TOP.normal()


class Drawing:
    shared = random.Random(1)

    def __init__(self, setup, draw):
        self.draw = partial(draw, setup)

    def update(self, view):
        return Update(0.0, metrics={"drawn": self.draw()})


@pytest.mark.parametrize(
    ("draw", "is_seeded"),
    [
        (lambda _: np.random.normal(), False),
        (lambda _: random.random(), False),
        (lambda _: noise(), False),
        (lambda _: Drawing.shared.random(), False),
        (lambda _, own=np.random.RandomState(0): own.rand(), False),  # noqa: B008
        (lambda setup: setup.random.random(), True),
        (lambda setup: np.random.default_rng(setup.random.getrandbits(64)).normal(), True),
    ],
)
def test_a_run_is_called_reproducible_only_if_its_seed_repeats_it(draw, is_seeded):
    agent = partial(Drawing, draw=draw)
    first, second = (testbed.simulate({"ships": 2, "duration": 20}, agent=agent) for _ in "12")
    assert first.metrics.equals(second.metrics) == is_seeded == second.summary["reproducible"]
    assert ("seed does not set" in str(second)) != is_seeded
    assert "measured" not in str(second)


def test_a_channel_is_watched_too_and_the_callers_generator_is_not_reseeded():
    class Jittery:
        def transmit(self, packet):
            return random.random()

    twin = random.Random()
    twin.setstate(random.getstate())
    run = testbed.simulate(keys(), channel=Jittery())
    delays = run.messages["arrived"] - run.messages["sent"]
    assert list(delays) == pytest.approx([twin.random() for _ in delays], abs=1e-8)
    assert run.summary["unseeded"] and twin.getstate() == random.getstate()
