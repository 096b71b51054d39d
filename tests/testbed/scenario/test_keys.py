"""Units, defaults, overrides and round trips."""

import pickle
import re
import typing
from pathlib import Path

import numpy as np
import pytest
from command import ccas
from pydantic import BaseModel
from timing_only import keys, northbound

import testbed
from testbed.scenario import builtin
from testbed.scenario.control import ControlSettings

DOCS = Path(__file__).parents[3] / "docs"
EVERYTHING = keys(
    [
        northbound(0, name='Zoë "<b>" [red] \\', compute={"kind": "lognormal", "mean": 1}),
        {"waypoints": [[0, 0], [9, 9], [9, 99]], "speed": ["3 kn", 2], "enter": 5, "leave": 50},
        northbound(9, silent=True, drift="20 ppm", jitter=[0, 1], period=7, name=1912),
    ],
    preset="scaled",
    channel={
        "preset": "vdes",
        "loss": [True, False],
        "fading": {"half_distance": "2 nmi"},
        "trace": {"times": list(range(60)), "delays": [1e-5, "lost", 0.3] * 20},
        "links": [
            {"source": 1, "target": 2, "loss": {"kind": "burst", "rate": 0.1, "mean_length": 2}}
        ],
        "outages": [{"ship": 1, "end": 9}],
        "partitions": [{"groups": [[1], [2, 3]], "start": 4}],
    },
)


def value_of(scenario, key):
    for part in key.split("."):
        scenario = scenario[int(part) - 1] if part.isdecimal() else getattr(scenario, part)
    return scenario


@pytest.mark.parametrize(
    ("key", "written", "value"),
    [
        ("channel.delay", "200 ms", 0.2),
        ("channel.delay", "0,25s", 0.25),
        ("channel.delay", ["7 us", "7 µs", "7 μs"], (7e-6,) * 3),
        ("duration", "1.5 MIN", 90),
        ("channel.loss", "5%", 0.05),
        ("channel.range", "2 NM", 3704),
        ("channel.bit_rate", "9.6 kbit/s", 9600),
        ("ships.1.speed", "9 kn", 4.63),
        ("ships.1.speed", "18 km/h", 5),
        ("ships.2.offset", "−0.02 km", -20),
        ("timing.drift", "-50 ppm", -5e-5),
        ("protocol", " Sync", "sync"),
        ("seed", 3.0, 3),
        ("seed", np.int64(2**62 + 1), 2**62 + 1),
        ("ships.1.compute", np.array([1, 2.5]), (1, 2.5)),
    ],
)
def test_values_as_people_write_them(key, written, value):
    assert value_of(testbed.load("head-on", {key.upper(): written}), key) == value


@pytest.mark.parametrize(
    ("setting", "key", "value"),
    [
        ("channel.delay=200 ms", "channel.delay", 0.2),
        ("channel.delay.high = 9", "channel.delay.high", 9),
        ('timing.jitter={kind="uniform", high=2}', "timing.jitter.high", 2),
        ("ships.*.speed=3", "ships.2.speed", 3),
        ("ships.2.waypoints.1.2=7", "ships.2.waypoints.1", (900, 7)),
        ("ships.1.name=[red]=1", "ships.1.name", "[red]=1"),
        ("name=true", "name", "true"),
    ],
)
def test_set_reaches_any_key(setting, key, value, tmp_path):
    file = tmp_path / "shown.toml"
    file.write_text(ccas("show", "head-on", "--set", setting).out, encoding="utf-8")
    assert value_of(testbed.load(file), key) == value


def test_a_link_can_be_added_key_by_key_and_a_key_removed():
    link = {f"channel.links.1.{key}": n for n, key in enumerate(("source", "target", "delay"), 1)}
    scenario = testbed.load("fig5", link | {"ships.1.phase": None})
    assert (scenario.channel.links[0].delay, scenario.ships[0].phase) == (3, None)


def computes(scenario):
    return [ship.timing(scenario.timing).compute for ship in scenario.ships]


def test_an_override_of_timing_is_not_hidden_by_every_ships_own_value():
    assert computes(testbed.load("fig5", {"timing.compute": 1})) == [1, 1, 1]
    assert computes(testbed.load("fig5", {"ships.2.compute": 2, "timing.compute": 1})) == [1, 2, 1]
    assert computes(testbed.load(keys([{"compute": 5}, {}]), {"timing.compute": 1})) == [5, 1]


@pytest.mark.parametrize("before", ["ideal", "4g", "ais"])
@pytest.mark.parametrize("after", ["ideal", "4g", "vdes"])
def test_an_override_of_the_radio_preset_works_on_a_complete_file(before, after):
    complete = testbed.load(keys(channel={"preset": before})).to_dict()
    fresh = testbed.load(keys(channel={"preset": after}))
    assert testbed.load(complete, {"channel.preset": after}) == fresh


def test_a_files_own_keys_lie_over_its_presets():
    scenario = testbed.load(keys(preset="field", channel={"preset": "4g", "loss": 0.5}))
    assert (scenario.channel.loss, scenario.channel.delay.mean) == (0.5, 0.05)
    assert (scenario.timing.period, scenario.safe_distance) == (5, 5)


def test_defaults_follow_a_later_change_and_the_original_stays():
    given = keys()
    inland = testbed.load(given)
    assert testbed.load(inland, {"preset": "field"}).control.step == 5
    assert inland.control.step == 20
    assert given == keys()


def test_a_copy_made_with_pydantic_survives_a_change_of_seed():
    shorter = testbed.load("fig5").model_copy(update={"duration": 10})
    assert testbed.simulate(shorter, seed=1).scenario.duration == 10


@pytest.mark.parametrize("source", [EVERYTHING, *builtin.names()], ids=lambda s: str(s)[:16])
def test_a_scenario_survives_toml_and_pickle(source, tmp_path):
    scenario, file = testbed.load(source), tmp_path / "again.toml"
    file.write_text(scenario.to_toml(), encoding="utf-8")
    again = testbed.load(file)
    assert (again, hash(again), again.to_toml()) == (scenario, hash(scenario), scenario.to_toml())
    assert testbed.load(pickle.loads(pickle.dumps(scenario)), {"seed": scenario.seed}) == scenario


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_as_windows_saves_it(encoding, tmp_path):
    file = tmp_path / "Ålesund.toml"
    text = '\nAgent = "NONE"\n\n[[Ships]]\nName = "Zoë"\n'
    file.write_text(text, encoding=encoding, newline="\r\n")
    assert testbed.load(file) == testbed.load(
        {"name": "Ålesund", "agent": "none", "ships": [{"name": "Zoë"}]}
    )


def test_a_trace_is_found_beside_the_file_and_kept_in_the_scenario(tmp_path):
    (tmp_path / "delays.csv").write_text("time_s,delay_ms\n0,100\n1,300\n")
    file = tmp_path / "mine.toml"
    file.write_text('agent = "none"\nchannel.trace = "delays.csv"\n[[ships]]\n')
    scenario = testbed.load(file)
    (tmp_path / "delays.csv").unlink()
    assert testbed.load(scenario.to_dict()).channel.trace.delays == (0.1, 0.3)


def keys_within(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield name
            if field.annotation is not ControlSettings:
                yield from keys_within(field.annotation)
    for argument in typing.get_args(annotation):
        yield from keys_within(argument)


def words_in_code(*pages):
    text = " ".join((DOCS / page).read_text(encoding="utf-8") for page in pages)
    return set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", text))))


def test_every_key_is_documented():
    every = set(keys_within(testbed.Scenario))
    assert {"mean_length", "half_distance", "groups", "silent"} < every
    assert not every - words_in_code("scenario.md")


def test_every_key_of_the_controller_is_documented():
    assert not set(ControlSettings.model_fields) - words_in_code("model.md", "scenario.md")


def test_a_new_key_of_the_channel_counts_as_a_cause_of_loss_until_it_is_said_to_be_none():
    from testbed.scenario.channel import ChannelSettings

    class Flaky(ChannelSettings):
        flaky: float = 0.0

    assert Flaky(delay=1, bit_rate=9600).causes_of_loss() == set()
    assert Flaky(flaky=0.5, loss=0.1).causes_of_loss() == {"flaky", "loss"}
