"""What has been released keeps working: names, signatures, commands, flags and scenario keys.

public_names.json only ever grows. Run this file as a script to add what is new to it.
"""

import dataclasses
import importlib
import inspect
import json
import typing
from pathlib import Path

import pydantic
import pytest
import typer

import testbed
from testbed.cli.app import app

KEPT = Path(__file__).with_name("public_names.json")
STRATEGIES = testbed.strategies.__all__
# Made by `load`, so its keys are held instead of its signature.
NOT_CALLED = ("Scenario", "InputError", "Agent", "Channel")


def signature(function):
    """Name, kind and default of each parameter. A default that is no plain value is "…"."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, int | float | str | tuple | None) else "…"

    parameters = inspect.signature(function).parameters.values()
    return [f"{each.name} {each.kind.name} {default(each.default)}" for each in parameters]


def models_in(annotation):
    if inspect.isclass(annotation) and issubclass(type(annotation), type(pydantic.BaseModel)):
        yield annotation
    for inner in typing.get_args(annotation):
        yield from models_in(inner)


def keys(model, prefix=""):
    for name, field in model.model_fields.items():
        yield prefix + name
        for inner in models_in(field.annotation):
            yield from keys(inner, f"{prefix}{name}.")


def offered():
    callables = {f"strategies.{name}": getattr(testbed.strategies, name) for name in STRATEGIES}
    members = {"scenario keys": sorted(set(keys(testbed.Scenario)))}
    for package in map(importlib.import_module, ("analysis", "channels", "ships", "testbed")):
        members[package.__name__] = sorted(package.__all__)
        for name in package.__all__:
            if callable(getattr(package, name)) and name not in NOT_CALLED:
                callables[f"{package.__name__}.{name}"] = getattr(package, name)
    for method in (testbed.Run.save, testbed.Scenario.to_dict, testbed.Scenario.to_toml):
        callables[method.__qualname__] = method
    parameters = testbed.load("head-on").control.parameters()
    members["setup.parameters"] = sorted(dataclasses.asdict(parameters))
    for name, command in typer.main.get_command(app).commands.items():
        members[f"ccas {name}"] = sorted(flag for each in command.params for flag in each.opts)
    return {"members": members, "signatures": {n: signature(f) for n, f in callables.items()}}


def breaks(old, new):
    """Why a call that fitted the old signature might not fit the new one."""
    positional = [each for each in old if "POSITIONAL" in each]
    if new[: len(positional)] != positional:
        return "a positional parameter has moved or changed"
    if set(old) - set(new):
        return "a parameter has gone or changed"
    if any(each.endswith(" required") and " VAR_" not in each for each in set(new) - set(old)):
        return "a new parameter has no default"
    return None


def faults(kept, now):
    for owner, names in kept["members"].items():
        yield from (f"{owner}: {n} has gone" for n in {*names} - {*now["members"].get(owner, ())})
    for name, old in kept["signatures"].items():
        if fault := breaks(old, now["signatures"].get(name, [])):
            yield f"{name}: {fault}"


def test_all_that_was_released_is_still_offered():
    assert not list(faults(json.loads(KEPT.read_bytes()), offered()))


@pytest.mark.parametrize(
    ("new", "broken"),
    [
        (lambda run, by="time", *, ax=None, more=1: 0, False),
        (lambda run, more=1, by="time", *, ax=None: 0, True),
        (lambda run, by="iteration", *, ax=None: 0, True),
        (lambda run, by="time": 0, True),
        (lambda run, by="time", *, ax=None, more: 0, True),
    ],
)
def test_a_break_is_told_from_an_addition(new, broken):
    old = signature(lambda run, by="time", *, ax=None: 0)
    assert bool(breaks(old, signature(new))) == broken


if __name__ == "__main__":
    if KEPT.exists():
        test_all_that_was_released_is_still_offered()
    KEPT.write_text(json.dumps(offered(), indent=1, ensure_ascii=False) + "\n", encoding="utf-8")
