"""Runs the manual, page by page, as a reader would in a checkout.

Every `ccas` and `pytest` line of an sh block must end with status 0, or N after `# exit N`. Python
blocks share a namespace. A toml block with ships is loaded. A block whose first line is
`# NAME.toml` or `# NAME.py` is also saved under that name. `<!-- not run: REASON -->` on the line
before a block leaves it out. `<!-- run small: sweep --seeds 1; explain --budget 4 -->` adds those
options to those commands, where a reader's run would take too long.
"""

import importlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from command import ccas

import testbed

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"^(?P<skip> *<!-- not run: .+ -->\n)?"
    r"(?: *<!-- run small: (?P<small>.+) -->\n)?"
    r"(?P<indent> *)```(?P<kind>\S*)\n(?P<text>[\s\S]*?)^ *```$",
    re.MULTILINE,
)
# The files that the manual takes a reader to have.
READERS_OWN = {
    "harbour.csv": "ais-size-in-feet.csv",
    "ping.txt": "trace-tcping.txt",
}
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def read(page):
    return page.read_text(encoding="utf-8")


def run_line(line):
    """The exit status and what was printed. Plain `ccas` lines are spared a new interpreter."""
    words = shlex.split(line, comments=True)
    if words[0] == "ccas" and not {">", "|", "&&"} & set(words):
        status, out, err = ccas(*words[1:])
        return status, out + err
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        line, shell=True, capture_output=True, text=True, env=os.environ | {"PATH": path}
    )
    return done.returncode, done.stdout + done.stderr


def made_small(line, small):
    """The line with the options that `small` gives for its command. A later option wins."""
    for command, options in (each.strip().split(" ", 1) for each in small.split(";") if each):
        if line.startswith(f"ccas {command} "):
            return f"{shlex.join(shlex.split(line, comments=True))} {options}"
    return line


def run_commands(text, small):
    for line in text.replace("\\\n", " ").splitlines():
        if re.match(r"(ccas|pytest)( |$)", line):
            expected = re.search(r"# exit (\d+)$", line)
            status, printed = run_line(made_small(line, small))
            assert status == (int(expected[1]) if expected else 0), f"{line}\n{printed}"


def run_page(page):
    namespace = {"__name__": "__main__"}
    source = read(page)
    for block in BLOCK.finditer(source):
        if block["skip"]:
            continue
        kind, text = block["kind"], re.sub(f"(?m)^{block['indent']}", "", block["text"])
        if name := re.match(r"# ([\w-]+\.(?:toml|py))\n", text):
            Path(name[1]).write_text(text, encoding="utf-8")
        if kind == "sh":
            run_commands(text, block["small"] or "")
        elif kind == "python":
            # The blank lines make a traceback name the page's own line.
            above = "\n" * source.count("\n", 0, block.start("text"))
            exec(compile(above + text, str(page), "exec"), namespace)
        elif kind == "toml" and "[[ships]]" in text:
            Path("block.toml").write_text(text, encoding="utf-8")
            testbed.load("block.toml")


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs" / "examples", tmp_path / "docs" / "examples")
    for name, sample in READERS_OWN.items():
        shutil.copy(ROOT / "tests" / "testbed" / "readers" / "cases" / sample, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    yield tmp_path
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__") or ""
        if name.partition(".")[0] == "docs" or file.startswith(str(tmp_path)):
            del sys.modules[name]
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@every_page
def test_page_runs(page, scratch):
    run_page(page)


@pytest.mark.parametrize(
    ("block", "error"),
    [
        ("```sh\nccas show no-such-scenario\n```", AssertionError),
        ("```sh\nccas list  # exit 2\n```", AssertionError),
        ("1. Step\n   ```python\n   1 / 0\n   ```", ZeroDivisionError),
        ("```toml\n[[ships]]\nsped = 1\n```", testbed.InputError),
    ],
)
def test_a_wrong_page_fails_unless_it_opts_out(block, error, scratch):
    page = scratch / "page.md"
    page.write_text(block + "\n")
    with pytest.raises(error):
        run_page(page)
    page.write_text(re.sub(r"(?m)^( *```\w)", r"<!-- not run: wrong -->\n\1", block) + "\n")
    run_page(page)


def test_a_block_that_is_run_small_is_still_run(scratch):
    page = scratch / "page.md"
    page.write_text("<!-- run small: show --set sped=1 -->\n```sh\nccas show fig5\n```\n")
    with pytest.raises(AssertionError, match="sped"):
        run_page(page)


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.+)$", BLOCK.sub("", read(page)))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_relative_links_resolve(page):
    prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", read(page)))
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(link)
    assert not broken


@pytest.mark.parametrize("package", ["analysis", "channels", "ships", "testbed"])
def test_every_exported_name_exists_and_is_documented(package):
    module = importlib.import_module(package)
    words = set(re.findall(r"\w+", " ".join(map(read, PAGES))))
    assert all(hasattr(module, name) for name in module.__all__)
    assert not set(module.__all__) - words


@pytest.mark.parametrize("package", ["channels", "ships"])
def test_the_api_page_lists_the_names_that_it_does_not_find_by_itself(package):
    section = read(ROOT / "docs" / "api.md").partition(f"## `{package}`")[2].partition("\n## ")[0]
    listed = re.findall(r"auto(?:class|data):: (\w+)", section)
    assert sorted(listed) == sorted(importlib.import_module(package).__all__)


def test_the_citation_and_the_changelog_are_of_this_version():
    version = tomllib.loads(read(ROOT / "pyproject.toml"))["project"]["version"]
    assert f"version: {version}" in read(ROOT / "CITATION.cff").splitlines()
    assert re.search(r"(?m)^## (.+)$", read(ROOT / "CHANGELOG.md"))[1] == version


@pytest.mark.parametrize(("preset", "column"), [("inland", 3), ("field", 4)])
def test_the_model_page_gives_every_parameter_its_value(preset, column):
    section = read(ROOT / "docs" / "model.md").partition("## Parameters")[2].partition("\n## ")[0]
    rows = [line.split("|") for line in section.splitlines() if line.startswith("| `")]
    listed = {row[1].strip(" `"): float(re.match(r" ([\d.]+)", row[column])[1]) for row in rows}
    control = testbed.load({"preset": preset, "ships": [{"waypoints": [[0, 0], [9, 0]]}]}).control
    values = control.model_dump(exclude={"solver", "neighbour_range"})
    assert listed == pytest.approx(values, rel=1e-3)
