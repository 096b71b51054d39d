"""Sweeps of graphs, of code that seeds itself, and of the same code in other surroundings."""

import importlib
import json
import platform
import sys
import types

import networkx as nx
import pytest
from command import ccas
from sweep_tools import TINY

import testbed
from testbed.studies.sweeps.custom_code import CustomCode
from testbed.studies.sweeps.fingerprint import DigestMethod

AGENT = """
import numpy as np
from ships import Update

{top}

class Agent:
    def __init__(self, setup):
        self.x = {start}

    def update(self, view):
        return Update(0, metrics={{"x": self.x}})
"""


@pytest.fixture
def written(tmp_path, monkeypatch):
    """Writes the module `mine`, and returns it."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(top="", start="1.0"):
        (tmp_path / "mine.py").write_text(AGENT.format(top=top, start=start))
        sys.modules.pop("mine", None)
        importlib.invalidate_caches()
        return importlib.import_module("mine")

    yield write
    sys.modules.pop("mine", None)


def test_graphs_of_several_sizes_are_swept_and_carry_on(tmp_path):
    graphs = [nx.path_graph("abcd"), nx.wheel_graph(7)]
    keys = {"agent": "none", "duration": 10}
    rows = testbed.sweep(keys, {"network.graph": graphs}, 1, workers=1, out=tmp_path)
    assert list(rows["updates"]) == [4, 7]
    rows = testbed.sweep(keys, {"network.graph": graphs[1:]}, 1, workers=1, out=tmp_path)
    assert list(rows["updates"]) == [7]


def test_seeds_that_all_give_one_run_are_warned_of(written):
    # The second run's global generator ends where the first left it, and is seen all the same.
    drawing = from_script(AGENT.format(top="", start="np.random.seed(7) or np.random.rand()")).Agent
    seeded = written("rng = np.random.default_rng(7)", "rng.random()").Agent
    with pytest.warns(UserWarning, match="seeds may all give one run"):
        rows = testbed.sweep(TINY, {"agent": [drawing, seeded, "none"]}, 2, workers=1)
    assert list(rows["reproducible"]) == [False] * 4 + [True] * 2
    assert list(rows.groupby("agent", sort=False)["metrics.x"].nunique()) == [1, 1, 0]


def test_the_command_warns_of_broken_ties_in_plain_words(tmp_path):
    keys = {"duration": 1, "timing.period": 1 / 30, "ships.*.phase": 0, "timing.compute": 0}
    settings = [part for key, value in keys.items() for part in ("--set", f"{key}={value}")]
    options = "--seeds", 1, "--workers", 1, "--no-plots", "--out", tmp_path
    said = ccas("sweep", "fig5", *settings, "--vary", f"channel.delay={2 / 30}", *options)
    assert "warning: in some runs, rounding" in said.err and ".py" not in said.err


def from_script(text):
    """The variables of a script or a notebook, whose code is sent to the workers whole."""
    script = types.ModuleType("__main__")
    exec(text, vars(script))
    return script


def marks(agent, method=DigestMethod.BYTECODE):
    return CustomCode(agent).fingerprints(method)


def test_only_the_variables_that_the_code_reads_are_in_its_fingerprint():
    top = "def make():\n    class Inner:\n        gain = gain\n    return Inner.gain"
    script = from_script(AGENT.format(top=top, start="make()"))
    script.gain = 1
    before = marks(script.Agent)
    script.x = 5
    script.Agent.__classdictcell__ = types.CellType({})
    assert marks(script.Agent) == before
    script.gain = 2
    assert marks(script.Agent) != before


def test_a_folder_carries_on_from_an_earlier_version_and_under_another_python(
    written, tmp_path, monkeypatch
):
    def sweep(agent):
        return testbed.sweep(TINY, seeds=1, agent=agent, workers=1, out=tmp_path / "out")

    def rewrite(**keys):
        path = tmp_path / "out/sweep.json"
        path.write_text(json.dumps(json.loads(path.read_text()) | keys))

    mine = written("x = 5")
    sweep(mine.Agent)
    assert marks(mine.Agent, DigestMethod.EARLIER) != marks(mine.Agent)
    rewrite(guests=marks(mine.Agent, DigestMethod.EARLIER), sources={})
    sweep(mine.Agent)
    mine.x = 6
    sweep(mine.Agent)

    other_bytecode = {"agent": "Agent (0123456789abcdef)"}
    rewrite(guests=other_bytecode)
    with pytest.raises(testbed.InputError, match="it ran with agent Agent"):
        sweep(mine.Agent)
    python = platform.python_version()
    monkeypatch.setattr(platform, "python_version", lambda: "3.99.0")
    sweep(mine.Agent)
    with pytest.raises(testbed.InputError, match=f"was made under Python {python}"):
        sweep(written("x = 5", start="2.0").Agent)
