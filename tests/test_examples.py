"""The manual's example agents do what it says of them, with public names alone."""

import ast
import importlib
import json

import numpy as np
import pytest
from command import ccas
from examples import EXAMPLES, example, four_nodes

import testbed

SHORT = ("delayed_consensus", "gradient_tracking", "event_triggered", "keep_right", "my_ccas")
LINES = dict.fromkeys(SHORT, 40) | {"gossip": 50, "platoon": 50, "control_loop": 50}


@pytest.mark.parametrize("name", LINES)
def test_an_example_is_short_and_uses_public_names(name):
    source = (EXAMPLES / f"{name}.py").read_text(encoding="utf-8")
    assert len(source.splitlines()) < LINES[name]
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom) and node.module.startswith(("ships", "testbed")):
            assert {each.name for each in node.names} <= {
                *importlib.import_module(node.module).__all__
            }
            assert "." not in node.module


@pytest.mark.parametrize("graph", ["complete", "line"])
def test_gradient_tracking_is_exact_without_loss(graph):
    keys = four_nodes(500, network={"graph": graph}, tolerance={"optimum": 1e-9})
    run = testbed.simulate(keys, agent=example("gradient_tracking", "GradientTracking"))
    assert "converged to within 1e-09 of the optimum" in str(run)
    assert run.summary["metrics"]["tracker"] < 1e-9


def test_under_loss_gradient_tracking_is_agreed_but_wrong():
    keys = four_nodes(200, channel={"loss": 0.2}, tolerance={"optimum": 1e-3})
    run = testbed.simulate(keys, agent=example("gradient_tracking", "GradientTracking"))
    assert (run.summary["agreed"], run.summary["converged"]) == (True, False)
    assert run.summary["optimum_error"] == pytest.approx(abs(run.summary["consensus"][0][0] - 3))
    assert "agreed but WRONG" in str(run)


def test_the_event_triggered_agent_gets_there_with_a_fraction_of_the_messages():
    agent, scenario = example("event_triggered", "EventTriggered"), testbed.load("quadratic")
    keys = {"agent": "custom", "tolerance": dict.fromkeys(("primal", "dual", "optimum"), 1e-3)}
    quiet = testbed.simulate(testbed.load(scenario, keys), agent=agent)
    loud = testbed.simulate(testbed.load(scenario, keys | {"options.threshold": 0}), agent=agent)
    assert quiet.summary["converged"] and loud.summary["converged"]
    assert quiet.summary["messages"] < loud.summary["messages"] / 4
    first_sent = quiet.messages.groupby(["source", "version"])["sent"].min()
    used = quiet.inputs.query("version > 0").join(first_sent, on=["source", "version"])
    np.testing.assert_allclose(used["age"], used["time"] - used["sent"], atol=1e-9)
    assert used["age"].max() > 5 * scenario.timing.period


def test_keeping_right_passes_head_on_without_a_message():
    run = testbed.simulate("head-on", agent=example("keep_right", "KeepRight"))
    assert run.summary["safe"] and run.summary["messages"] == 0
    assert run.summary["beyond_limits"] == []


@pytest.mark.parametrize(
    "network",
    [
        {"graph": "ring"},
        {"graph": "star"},
        {"graph": "ring", "directed": True},
        {"graph": {"kind": "geometric", "radius": 0.6}},
    ],
)
def test_push_sum_survives_loss_on_any_connected_graph(network):
    channel = {"loss": 0.4, "duplicate": 0.1, "delay": {"kind": "exponential", "mean": 8}}
    keys = {"agent": "custom", "ships": 6, "network": network, "channel": channel, "duration": 4000}
    run = testbed.simulate(testbed.load("quadratic", keys), agent=example("gossip", "Gossip"))
    mean = np.mean([ship.target for ship in run.scenario.ships], axis=0)
    np.testing.assert_allclose(run.summary["consensus"], [mean] * 6, atol=1e-6)


def test_limit_finds_the_platoons_least_headway_as_its_transfer_function_gives_it(tmp_path):
    s = 1j * np.linspace(0.05, 3, 1000)
    loop = (0.2 + 0.7 * s) / (s**2 * (0.1 * s + 1))
    # |(loop + delay) / (1 + loop)| must not exceed |1 + headway·s|.
    gain = abs((loop + np.exp(-0.15 * s)) / (1 + loop))
    exact = np.sqrt(((gain**2 - 1) / abs(s) ** 2).max())
    assert exact == pytest.approx(0.6725, abs=1e-4)
    names = {"agent": "Cruise", "plant": "Road", "claim": "string_stable"}
    code = [f"--{role}={EXAMPLES / 'platoon.py'}:{name}" for role, name in names.items()]
    asked = ["--vary", "options.headway=0.4:1", "--points", 2, "--workers", 1, "--no-plots"]
    asked += ["--set", "ships=2", "--set", "duration=20"]
    ccas("limit", EXAMPLES / "platoon.toml", *code, *asked, "--out", tmp_path)
    found = json.loads((tmp_path / "limit.json").read_bytes())
    assert found["fails"] < found["holds"] == pytest.approx(exact, rel=0.01)


@pytest.mark.parametrize("on_loss", ["hold", "zero"])
def test_the_control_loop_follows_its_exact_recursion(on_loss):
    keys = {"options.on_loss": on_loss, "channel.loss": 0.25, "duration": 0.5}
    code = {"agent": example("control_loop", "Node"), "plant": example("control_loop", "Unstable")}
    run = testbed.simulate(testbed.load(EXAMPLES / "control_loop.toml", keys), **code)
    arrived = run.messages.query("target == 3 and fate == 'delivered'")["arrived"]
    served = set((arrived // 0.01).astype(int))
    assert set(run.messages.query("fate == 'lost'")["source"]) == {1, 2}
    # The input changes half way through each period, and the pole is 20.
    grown = np.exp(20 * 0.005)
    exact, old = [1.0], 0.0
    for k in range(50):
        new = -35 * exact[k] if k in served else {"hold": old, "zero": 0}[on_loss]
        exact.append(grown**2 * exact[k] + (grown - 1) / 20 * (grown * old + new))
        old = new
    x = run.signals.query("name == 'x'").set_index("time")["value"]
    np.testing.assert_allclose(x[np.arange(51) / 100], exact, rtol=1e-7)
    errors = run.activations.query("ship == 1")["optimum_error"]
    np.testing.assert_allclose(errors, np.abs(exact[:-1]), rtol=1e-7)
