"""Batching the bucket's input files."""

import pytest

from lockercap.domain.errors import InputError
from tests.aws.runs import input_folder


def test_files_are_batched_by_their_text_and_too_large_a_one_is_refused(bucket, monkeypatch):
    monkeypatch.setattr("lockercap.aws.inputs._BATCH_BYTES", 100)
    monkeypatch.setattr("lockercap.aws.inputs._FILE_BYTES", 200)
    for name, size in {"a.csv": 50, "b.csv": 50, "c.csv": 150, "d.csv.gz": 15, "e.csv": 30, "f.parquet": 50}.items():
        bucket.write(f"input/{name}", b"x" * size)
    inputs = input_folder(bucket)
    names = inputs.names("")

    assert inputs.batches(names[:-1]) == [["a.csv", "b.csv"], ["c.csv"], ["d.csv.gz"], ["e.csv"]]
    with pytest.raises(InputError, match=r"f\.parquet .* folder of parts"):
        inputs.batches(names)
