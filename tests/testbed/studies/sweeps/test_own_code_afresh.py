"""A sweep notices a change in code that is imported late, and no run inherits another's state."""

import importlib
import sys
import textwrap

import pytest
from sweep_tools import TINY

import testbed
from ships import Update
from testbed.studies.sweeps.custom_code import UNKNOWABLE, CustomCode


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Writes the user's files, and returns the class `Agent` of the package `mine`."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def write(**files):
        for name, text in ({"mine": "", "mine__agent": None} | files).items():
            path = tmp_path / (
                "mine/__init__.py" if name == "mine" else f"{name}.py".replace("__", "/")
            )
            if text is not None:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_text(textwrap.dedent(text))
        importlib.invalidate_caches()
        return importlib.import_module("mine.agent").Agent

    yield write
    for name in [name for name in sys.modules if name.partition(".")[0] in ("mine", "gains")]:
        del sys.modules[name]


def agent_that(line):
    return f"""
        import importlib, sys
        from ships import Update

        class Agent:
            def __init__(self, setup): ...
            def update(self, view):
                {line}
                return Update(0)
    """


@pytest.mark.parametrize(
    ("line", "changed"),
    [
        ("import gains", "gains"),
        ("from gains import K", "gains"),
        ("from . import table", "mine__table"),
        ("from .table import K", "mine__table"),
        ("import mine.deep.table as table", "mine__deep__table"),
        ("import mine.relay", "gains"),
        ("importlib.import_module('gains')", "gains"),
        ("from importlib import import_module; import_module('gains')", "gains"),
        ("[__import__('gains') for _ in 'a']", "gains"),
    ],
)
def test_a_module_imported_inside_a_function_is_in_the_fingerprint(line, changed, project):
    relay = "def later():\n    import gains, mine.relay"
    agent = project(mine__agent=agent_that(line), mine__relay=relay, **{changed: "K = 1"})
    before = CustomCode(agent).fingerprints()
    # Whether it has been imported yet must make no difference.
    agent(None).update(None)
    assert CustomCode(agent).fingerprints() == before
    project(**{changed: "K = 2"})
    assert CustomCode(agent).fingerprints() != before


@pytest.mark.parametrize(
    ("line", "can_be_compared"),
    [
        ("import numpy.linalg, json, not_installed", True),
        ("importlib.import_module('gains' + str(view))", False),
        ("sys.path.append('elsewhere'); import gains", False),
    ],
)
def test_an_import_that_cannot_be_followed_is_never_taken_for_the_same(
    line, can_be_compared, project
):
    (mark,) = CustomCode(project(mine__agent=agent_that(line))).fingerprints().values()
    assert (UNKNOWABLE not in mark) == can_be_compared


COUNTING = """
    from ships import Update

    class Agent:
        made = []

        def __init__(self, setup):
            import gains
            self.made.append(setup.ship)
            gains.calls += 1
            self.metrics = {"made": len(self.made), "calls": gains.calls, "gain": gains.K}
            # As if the user edited it while the sweep runs.
            with open(gains.__file__, "w") as file:
                file.write("K, calls = 2, 0")

        def update(self, view):
            return Update(0, metrics=self.metrics)
"""


def test_every_run_starts_clean_and_a_changed_module_stops_the_sweep(project, tmp_path):
    class InAScript:
        def __init__(self, setup):
            InAScript.count = self.made = getattr(InAScript, "count", 0) + 1

        def update(self, view):
            return Update(0, metrics={"made": self.made})

    vary = {"agent": [project(mine__agent=COUNTING, gains="K, calls = 1, 0"), InAScript]}
    results = testbed.sweep(TINY, vary, 3, out=tmp_path / "sweep", workers=1)
    # Each run makes two ships.
    assert results["metrics.made"].tolist() == [1.5] * 6
    assert results[["metrics.calls", "metrics.gain"]].dropna().to_numpy().tolist() == [[1.5, 1]] * 3
    with pytest.raises(
        testbed.InputError, match="holds a different sweep: it ran with agent Agent"
    ):
        testbed.sweep(TINY, vary, 4, out=tmp_path / "sweep", workers=1)
