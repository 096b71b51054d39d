"""The manual's example agents do what it says of them, with public names alone."""

import ast
import importlib

import numpy as np
import pytest
from examples import EXAMPLES, example, four_nodes

import testbed


@pytest.mark.parametrize(
    "name", ["delayed_consensus", "gradient_tracking", "event_triggered", "keep_right", "my_ccas"]
)
def test_an_example_is_short_and_uses_public_names(name):
    source = (EXAMPLES / f"{name}.py").read_text(encoding="utf-8")
    assert len(source.splitlines()) < 40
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
