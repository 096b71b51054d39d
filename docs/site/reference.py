"""Fills the reference pages from the docstrings and the commands' help, and links names to them."""

import re
from typing import Any

import typer
from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.ext.napoleon import Config, GoogleDocstring

import analysis
import channels
import ships
import testbed
from testbed.cli.app import app as ccas

_PUBLIC_NAMES = {
    f"{package.__name__}.{name}"
    for package in (analysis, channels, ships, testbed, testbed.strategies)
    for name in package.__all__
}
_SECTIONS = Config(napoleon_use_ivar=True, napoleon_use_rtype=False)


def format_docstring(app: Sphinx, kind: str, name: str, *arguments: Any) -> None:
    """Lay out the sections of a docstring, and link the pages that it names."""
    lines = arguments[-1]
    # Napoleon would take the words before a colon in an attribute's docstring for its type.
    if kind in ("function", "class", "exception", "method"):
        lines[:] = GoogleDocstring(lines, _SECTIONS).lines()
    lines[:] = [re.sub(r"\b(docs/[\w-]+)\.md", r":doc:`/\1`", line) for line in lines]


def link_names(app: Sphinx, page: nodes.document) -> None:
    """Link each public name in the manual's prose to its entry."""
    for code in list(page.findall(nodes.literal)):
        name = code.astext().partition("(")[0]
        in_prose = not isinstance(code.parent, nodes.title | nodes.reference | pending_xref)
        if name in _PUBLIC_NAMES and in_prose:
            link = pending_xref(refdomain="py", reftype="obj", reftarget=name, refexplicit=True)
            code.replace_self(link)
            link.source, link.line = code.source, code.line
            link += code


def add_commands(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "docs/commands":
        for name, command in typer.main.get_command(ccas).commands.items():
            rows = [_option_row(each) for each in command.params if not each.hidden]
            table = "\n".join(["| argument | meaning |", "|---|---|", *rows]) if rows else ""
            source[0] += f"\n\n## `ccas {name}`\n\n{command.help}\n\n{table}"


def _option_row(option: Any) -> str:
    if option.param_type_name == "argument":
        usage = option.metavar or option.name.upper()
    else:
        usage = f"{' / '.join(option.opts + option.secondary_opts)} {option.metavar or ''}".strip()
    meaning = re.sub(r"([$*|<_])", r"\\\1", option.help or "")
    if option.default is not None and not isinstance(option.default, bool):
        meaning += f" Default: {option.default}."
    return f"| `{usage}` | {meaning} |"


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", format_docstring)
    app.connect("doctree-read", link_names)
    app.connect("source-read", add_commands)
