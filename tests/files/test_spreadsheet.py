import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lockercap.files import csv_text, rows_text
from lockercap.files.spreadsheet import guarded, unguarded


@pytest.mark.parametrize("formula", ["=1+1", "+33", "-1+1", "@SUM(A1)", "\t=1", "\r=1", " =1", "\uff1d1"])
def test_a_formula_stays_text(formula):
    header, row = csv.reader(io.StringIO(csv_text(pd.DataFrame({formula: [formula]})), newline=""))
    assert header == row == [f"'{formula}"]


def test_a_formula_after_another_delimiter_stays_in_its_cell():
    assert rows_text([["a;=1", 'say "hi"', None, -2]]) == '"a;=1","say ""hi""",,-2\n'


@settings(derandomize=True, deadline=None)
@given(st.text("'=-+@ \t1a", max_size=5))
def test_guarding_can_be_undone(text):
    assert unguarded(guarded(text)) == text


def test_typed_columns_are_written_plainly():
    frame = pd.DataFrame(
        {
            "id": pd.Categorical(["007", "=x"]),
            "date": pd.to_datetime(["2026-03-02", None]),
            "share": np.array([-0.1, np.nan], np.float32),
            "slots": [1, 2],
        }
    )
    assert csv_text(frame) == "id,date,share,slots\n007,2026-03-02,-0.1,1\n'=x,,,2\n"
    assert csv_text(frame.iloc[:0]) == "id,date,share,slots\n"
