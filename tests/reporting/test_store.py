import errno
import json
import os
import re

import pytest

from pytest_uglms.errors import RecordError
from pytest_uglms.reporting.record import load_result, to_record
from pytest_uglms.reporting.store import RecordStore
from tests.reporting.made_up import AWKWARD_NAMES, measure


def fail_with(code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    return fail


def test_a_name_that_is_taken_is_never_used_again(tmp_path, monkeypatch):
    tokens = iter(["probe", "temp", "same", "temp", "same", "other"])
    monkeypatch.setattr("secrets.token_hex", lambda _: next(tokens))
    store, record = RecordStore(tmp_path), to_record(measure())
    first, second = store.write(record), store.write(record | {"lot": "again"})
    assert [json.loads(path.read_text())["lot"] for path in (first, second)] == [None, "again"]
    assert set(tmp_path.iterdir()) == {first, second}


@pytest.mark.parametrize("name", AWKWARD_NAMES, ids=range(len(AWKWARD_NAMES)))
def test_a_part_name_is_kept_in_the_record_and_tamed_in_the_file_name(tmp_path, name):
    path = RecordStore(tmp_path).write(to_record(measure(part=name, test=f"t.py::{name}")))
    assert path.parent == tmp_path
    assert re.fullmatch(r"\d{8}T\d{6}Z_[\w-]{8,120}\.json", path.name, re.ASCII)
    assert json.loads(path.read_text())["part"] == name.replace("\udcff", "\\udcff")
    assert load_result(path).device == name.replace("\udcff", "\\udcff")


@pytest.mark.parametrize(
    ("code", "words"), [(errno.ENOSPC, "the disk is full"), (errno.EROFS, "that you can write to")]
)
def test_a_bad_disk_is_found_before_measuring(tmp_path, monkeypatch, code, words):
    monkeypatch.setattr(os, "fsync", fail_with(code))
    with pytest.raises(RecordError, match=words):
        RecordStore(tmp_path)
    assert not list(tmp_path.iterdir())


def test_a_file_in_place_of_the_folder_is_refused(tmp_path):
    (tmp_path / "results").touch()
    with pytest.raises(RecordError, match="a file stands where a folder should be"):
        RecordStore(tmp_path / "results")


def test_a_disk_that_fills_up_keeps_whole_records_only(tmp_path, monkeypatch):
    store = RecordStore(tmp_path)
    kept = store.write(to_record(measure()))
    monkeypatch.setattr(os, "fsync", fail_with(errno.ENOSPC))
    with pytest.raises(RecordError, match="the disk is full"):
        store.write(to_record(measure()))
    assert list(tmp_path.iterdir()) == [kept]


def test_records_stay_together_when_a_test_changes_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    store = RecordStore("new/results")
    monkeypatch.chdir(tmp_path / "new")
    assert store.write(to_record(measure())).parent == tmp_path / "new" / "results"
