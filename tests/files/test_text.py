import gzip
import os
import threading

import pytest

from qslice import InputError
from qslice.core import limits
from qslice.files.text import read_text

TEXT = "cell,share\nKöln–1,€4\n"


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_every_encoding_and_line_end_gives_the_same_text(tmp_path, caplog, encoding, end):
    (path := tmp_path / "a").write_bytes(TEXT.replace("\n", end).encode(encoding))
    assert read_text(path) == TEXT
    assert ("line 2: is not UTF-8" in caplog.text) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"PK\x03\x04rest", "a workbook or a ZIP"),
        (gzip.compress(b"a", mtime=0)[:-3], "gzip file that is damaged"),
        ("Köln\n".encode() + "Köln\n".encode("cp1252"), "line 2: is not UTF-8, as other parts"),
        (b"a\n\n\x81", "line 3: is neither"),
        ("a\nb".encode("utf-16")[:-1], "line 2: is not UTF-16"),
        (b"first line\nsecond\0 line", "line 2: holds a zero byte"),
    ],
)
def test_what_is_not_text_is_named(tmp_path, content, cause):
    (path := tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(InputError, match=rf"a\.csv: .*{cause}"):
        read_text(path)


def test_a_missing_file_and_a_folder_are_input_errors(tmp_path):
    for path in (tmp_path / "none", tmp_path):
        with pytest.raises(InputError, match="cannot be read"):
            read_text(path)


def test_a_file_past_the_size_limit_is_refused(tmp_path):
    with (path := tmp_path / "big").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="bytes is over the limit"):
        read_text(path)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_read_up_to_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10)
    os.mkfifo(pipe := tmp_path / "pipe")

    def through_pipe(text):
        writer = threading.Thread(target=pipe.write_text, args=(text,))
        writer.start()
        try:
            return read_text(pipe)
        finally:
            writer.join()

    assert through_pipe("x" * 10) == "x" * 10
    with pytest.raises(InputError, match="over the limit"):
        through_pipe("x" * 11)
