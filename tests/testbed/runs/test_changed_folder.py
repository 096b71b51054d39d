"""A run folder that was changed gives the same verdicts, or is refused with the file's name."""

import json
import shutil

import pandas as pd
import pytest
from command import ccas
from timing_only import assert_same_tables, northbound, simulate, southbound

import testbed


@pytest.fixture(scope="module")
def run():
    ships = [northbound(0, phase=None), southbound(900, 50, phase=None)]
    delay = {"kind": "uniform", "low": 0, "high": 3}
    return simulate(ships, duration=300, timing={"compute": delay}, channel={"delay": delay})


@pytest.fixture(scope="module")
def saved(run, tmp_path_factory):
    return run.save(tmp_path_factory.mktemp("saved"), plots=False)


@pytest.fixture
def folder(saved, tmp_path):
    return shutil.copytree(saved, tmp_path / "run")


def sort_rows(path):
    table = pd.read_csv(path, dtype=str)
    table.sort_values(table.columns[1], kind="stable").to_csv(path, index=False)


def round_to_ten_digits(path):
    pd.read_csv(path).to_csv(path, index=False, float_format="%.10g")


@pytest.mark.parametrize("has_checksums", [True, False], ids=["new", "older"])
@pytest.mark.parametrize(
    ("change", "tables"),
    [
        *((sort_rows, name) for name in ("activations", "inputs", "messages", "tracks")),
        *((round_to_ten_digits, name) for name in ("activations", "inputs", "messages")),
        (round_to_ten_digits, "activations inputs messages"),
    ],
)
def test_a_sorted_or_rounded_table_is_refused(change, tables, has_checksums, folder):
    if not has_checksums:
        (folder / "checksums.json").unlink()
        testbed.open_run(folder)
    for name in tables.split():
        change(folder / f"{name}.csv")
    status, out, err = ccas("check", folder, "--no-plots")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert f"{tables.split()[0]}.csv" in err


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("scenario.toml", "period = 10.0", "period = 5.0"),
        ("summary.json", '"safe": true', '"safe": false'),
        ("tracks.csv", ",4.0,", ",4.5,"),
        ("checksums.json", "{", "["),
    ],
)
def test_an_edited_file_is_refused(name, old, new, folder):
    (folder / name).write_text((folder / name).read_text().replace(old, new, 1))
    with pytest.raises(testbed.InputError, match=f"{name}: (was changed|is damaged)"):
        testbed.open_run(folder)


@pytest.mark.parametrize(
    ("name", "word"), [("activations", "update"), ("messages", "update"), ("messages", "delivered")]
)
def test_a_word_that_a_spreadsheet_has_corrected_is_noticed_without_checksums(name, word, folder):
    (folder / "checksums.json").unlink()
    table = folder / f"{name}.csv"
    table.write_text(table.read_text().replace(word, word.title(), 1))
    with pytest.raises(testbed.InputError, match=f"{name}.csv: "):
        testbed.open_run(folder)


def test_line_ends_layout_comments_and_names_may_change(run, folder):
    scenario = folder / "scenario.toml"
    scenario.write_text("# Fig. 3\n" + scenario.read_text().replace('"ship 1"', '"Anna"'))
    (folder / "summary.json").write_text(json.dumps(run.summary, sort_keys=True))
    for path in folder.iterdir():
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    opened = testbed.open_run(folder)
    assert_same_tables(opened, run)
    assert opened.setup.ships[1].name == "Anna"
