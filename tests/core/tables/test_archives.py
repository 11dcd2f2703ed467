"""Compressed tables."""

import gzip
import io
import tracemalloc
import zipfile

import pandas as pd
import pytest

from chancegym.core.errors import DataError
from chancegym.core.tables import limits, read_table, read_text

TABLE = b"item,mean\nhip,95\n"


def zipped(content, *others, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name in ("items.csv", *others):
            archive.writestr(name, content)
    return buffer.getvalue()


@pytest.mark.parametrize(
    "content",
    [gzip.compress(TABLE), zipped(TABLE), zipped(TABLE, "__MACOSX/._items.csv")],
    ids=["gz", "zip", "macos"],
)
def test_a_compressed_file_opens(tmp_path, content):
    (path := tmp_path / "items").write_bytes(content)
    assert read_table(path).numbers("mean").tolist() == [95]
    assert read_text(path) == TABLE.decode()


def test_a_zipped_workbook_opens(tmp_path):
    pd.DataFrame({"mean": [95]}).to_excel(book := io.BytesIO(), index=False)
    (path := tmp_path / "items.zip").write_bytes(zipped(book.getvalue()))
    assert read_table(path).numbers("mean").tolist() == [95]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (zipped(TABLE, "more.csv"), "exactly one file"),
        (zipped(TABLE, method=zipfile.ZIP_BZIP2), "deflate"),
        (gzip.compress(TABLE)[:-9], "cut short"),
        (gzip.compress(gzip.compress(TABLE)), "twice"),
        (zipped(zipped(TABLE)), "damaged"),
    ],
    ids=["two files", "bzip2", "cut", "gz in gz", "zip in zip"],
)
def test_other_archives_are_refused(tmp_path, content, message):
    (path := tmp_path / "items").write_bytes(content)
    with pytest.raises(DataError, match=message):
        read_table(path)


@pytest.mark.parametrize("pack", [gzip.compress, zipped])
def test_a_bomb_is_refused_without_filling_the_memory(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 20_000_000)
    (path := tmp_path / "items").write_bytes(pack(b"0" * 21_000_000))
    tracemalloc.start()
    try:
        with pytest.raises(DataError, match="20,000,000 bytes unpacked"):
            read_table(path)
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()
