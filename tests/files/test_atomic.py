from pathlib import Path

import pandas as pd
import pytest

from lockercap.domain.errors import InputError
from lockercap.files import output_folder, write_csv, write_text


def test_a_failed_write_leaves_the_old_file(tmp_path):
    class Broken:
        def __str__(self):
            raise RuntimeError

    write_text("old", tmp_path / "a.csv")
    with pytest.raises(RuntimeError):
        write_csv(pd.DataFrame({"a": [Broken()]}), tmp_path / "a.csv")
    assert contents(tmp_path) == {"a.csv": "old"}


def test_an_unwritable_path_is_explained(tmp_path):
    write_text("", tmp_path / "file")
    with pytest.raises(InputError, match="Cannot write"):
        write_text("", tmp_path / "file" / "inside.txt")


def test_a_folder_gains_its_files_and_keeps_the_others(tmp_path):
    write_text("old", tmp_path / "a")
    write_text("mine", tmp_path / "notes")
    with output_folder(tmp_path) as scratch:
        write_text("new", scratch / "a")
        assert (tmp_path / "a").read_text() == "old"
    assert contents(tmp_path) == {"a": "new", "notes": "mine"}


def test_a_failure_leaves_no_folder_behind(tmp_path):
    with pytest.raises(RuntimeError), output_folder(tmp_path / "plan") as scratch:
        write_text("half", scratch / "a")
        raise RuntimeError
    assert not list(tmp_path.iterdir())


def test_a_locked_file_puts_the_old_ones_back(tmp_path, monkeypatch):
    write_text("old", tmp_path / "a")
    write_text("old", tmp_path / "c")
    replace = Path.replace

    def unless_locked(path, target):
        if target == tmp_path / "c":
            raise PermissionError(13, "It is open in a spreadsheet")
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", unless_locked)
    with pytest.raises(InputError, match="open in a spreadsheet"), output_folder(tmp_path) as scratch:
        for name in "abc":
            write_text("new", scratch / name)
    assert contents(tmp_path) == {"a": "old", "c": "old"}


def contents(folder):
    return {each.name: each.read_text() for each in folder.iterdir()}
