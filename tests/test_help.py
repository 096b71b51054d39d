"""`help()` on a public name is enough to use it: each has an example, and the example runs."""

import doctest
import inspect
import sys

import pytest

import analysis
import channels
import ships
import testbed

PACKAGES = (analysis, channels, ships, testbed)
EXPORTED = {name: getattr(package, name) for package in PACKAGES for name in package.__all__}
SCOPE = EXPORTED | {package.__name__: package for package in PACKAGES}
STRATEGIES = {name: getattr(testbed.strategies, name) for name in testbed.strategies.__all__}
PUBLIC = {name: own for name, own in (EXPORTED | STRATEGIES).items() if not inspect.ismodule(own)}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_tells_of_its_arguments_and_has_an_example_that_runs(
    name, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    text = inspect.getdoc(PUBLIC[name]) or ""
    example = doctest.DocTestParser().get_doctest(text, SCOPE | STRATEGIES, name, None, None)
    assert example.examples, "it has no example"
    report = []
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    doctest.DocTestRunner(optionflags=flags).run(example, out=report.append)
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
    assert not report, "".join(report)
    if inspect.isfunction(PUBLIC[name]):
        arguments = inspect.signature(PUBLIC[name]).parameters
        assert not [argument for argument in arguments if argument not in text]
