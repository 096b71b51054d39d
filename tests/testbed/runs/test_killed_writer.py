"""After a writer is killed at any moment, the same write works, and nothing else is lost."""

import itertools
import os
import signal
import sys

import filelock  # noqa: F401 (imported once here, and not in each child)
import pytest

import testbed
from testbed.runs.folders import require_free, staged_folder

pytestmark = [
    pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and SIGKILL"),
    pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning"),
]
NAMES = ("a.csv", "b.csv", "done")
CHANGES = ("open", "os.mkdir", "os.rename", "os.remove", "os.rmdir")


def write(folder, text):
    with staged_folder(folder, last="done") as stage:
        for name in NAMES:
            (stage / name).write_text(text)


def contents(folder):
    return {path.name: path.is_file() and path.read_text() for path in folder.iterdir()}


def start_writer(folder, step, events=CHANGES, sent="SIGKILL"):
    """Write in a child that signals itself before this step. Gives its id, or None if it ended."""
    if not (child := os.fork()):
        steps = itertools.count()

        def hook(event, arguments):
            if event in events and next(steps) == step:
                os.kill(os.getpid(), getattr(signal, sent))

        try:
            sys.addaudithook(hook)
            write(folder, "first")
        finally:
            os._exit(0)
    return None if os.WIFEXITED(os.waitpid(child, os.WUNTRACED)[1]) else child


def kill_before_the_last_move(folder):
    assert start_writer(folder, 2, ["os.rename"])
    assert {"a.csv", "b.csv"} == contents(folder).keys() & set(NAMES)


@pytest.mark.parametrize("was_killed_before", [False, True])
def test_the_same_write_works_after_a_kill_at_any_step(tmp_path, was_killed_before):
    outcomes = set()
    for step in itertools.count():
        folder = tmp_path / str(step)
        if was_killed_before:
            kill_before_the_last_move(folder)
        if not start_writer(folder, step):
            break
        kept = "first" if (folder / "done").exists() else "second"
        if kept == "first":
            with pytest.raises(testbed.InputError, match="not empty"):
                write(folder, "second")
        else:
            write(folder, "second")
        assert contents(folder) == dict.fromkeys(NAMES, kept)
        outcomes.add(kept)
    assert outcomes == {"first", "second"}


def test_the_folder_of_a_living_writer_is_refused(tmp_path):
    child = start_writer(tmp_path, 2, ["os.rename"], "SIGSTOP")
    try:
        with pytest.raises(testbed.InputError, match="being written"):
            write(tmp_path, "second")
    finally:
        os.kill(child, signal.SIGCONT)
        os.waitpid(child, 0)
    assert contents(tmp_path) == dict.fromkeys(NAMES, "first")


@pytest.mark.parametrize("name", ["notes.txt", "a.csv", "done"])
def test_a_file_that_the_user_added_or_edited_after_the_kill_stays(tmp_path, name):
    kill_before_the_last_move(tmp_path)
    (tmp_path / name).write_text("mine")
    with pytest.raises(testbed.InputError, match="not empty"):
        write(tmp_path, "second")
    assert contents(tmp_path) == {name: "mine"}


def test_a_folder_of_the_users_with_the_name_of_the_stage_stays(tmp_path):
    (tmp_path / ".incomplete").mkdir()
    (tmp_path / ".incomplete" / "a.csv").write_text("mine")
    with pytest.raises(testbed.InputError, match="not empty"):
        write(tmp_path, "second")
    assert contents(tmp_path / ".incomplete") == {"a.csv": "mine"}


def test_a_file_that_appears_during_the_write_is_not_overwritten(tmp_path):
    with pytest.raises(testbed.InputError), staged_folder(tmp_path, last="done") as stage:
        for name in NAMES:
            (stage / name).write_text("first")
        (tmp_path / "done").write_text("mine")
    assert contents(tmp_path) == {"done": "mine"}


def test_a_sweep_or_any_other_command_finds_the_folder_empty(tmp_path):
    kill_before_the_last_move(tmp_path)
    require_free(tmp_path)
    assert not contents(tmp_path)
