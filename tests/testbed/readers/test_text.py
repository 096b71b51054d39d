import gzip
import os

import pytest
from hypothesis import given
from hypothesis import strategies as st
from saved_files import any_saving, fuzzing

from testbed.errors import InputError
from testbed.limits import MAX_TEXT_BYTES
from testbed.readers.text import read_text

TEXT = 'name = "Bjørnøya – Väinämöinen"\n\n# 5 °C\n'


@any_saving
def test_text_is_the_same_however_it_was_saved(tmp_path, save):
    (tmp_path / "f").write_bytes(save(TEXT))
    assert read_text(tmp_path / "f") == TEXT


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "binary"),
        (bytes(100), "binary"),
        (TEXT.encode("utf-16")[:-1], "encoding"),
        (gzip.compress(b"text", mtime=0), "gzip archive; unpack"),
        (b"PK\x03\x04rest", "spreadsheet"),
        ("a\nname = 'Волга'".encode("cp1251"), "line 2: .* code page"),
        ("é\n".encode() + "é".encode("cp1252"), "line 1: .* code page"),
    ],
)
def test_what_is_not_known_text_is_named(tmp_path, content, cause):
    (tmp_path / "f").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "f")


@pytest.mark.parametrize(
    ("name", "cause"),
    [("absent", "no such file"), (".", "folder"), ("x" * 5000, "too long"), ("a\0b", "file name")],
    ids=["absent", "folder", "long", "nul"],
)
def test_a_path_that_is_no_file_is_named(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / name)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_without_waiting_for_it(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="pipe"):
        read_text(tmp_path / "pipe")


def test_a_file_past_the_limit_is_refused(tmp_path):
    with (tmp_path / "f").open("wb") as file:
        file.truncate(MAX_TEXT_BYTES + 1)
    with pytest.raises(InputError, match="limit is 100 MB"):
        read_text(tmp_path / "f")


@fuzzing
@given(st.sampled_from([b"", b"\xff\xfe", b"\xef\xbb\xbf", b"a\0b\0"]), st.binary())
def test_any_bytes_give_text_or_an_input_error(tmp_path, head, rest):
    (tmp_path / "f").write_bytes(head + rest)
    try:
        text = read_text(tmp_path / "f")
    except InputError as error:
        assert str(tmp_path) in str(error)
    else:
        assert not {"\r", "\0"} & set(text)
