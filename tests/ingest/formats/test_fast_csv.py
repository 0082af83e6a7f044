"""The fast CSV path agrees with the `csv` module."""

import random

import pytest

from lockercap.domain.errors import InputError
from lockercap.ingest.config.mapping import Format
from lockercap.ingest.formats.detection import open_grid
from lockercap.ingest.formats.fast_csv import PlainRows
from tests.ingest.builders import folder

CELLS = ["", "a", "007", " b ", "é", "翌", '"q"', '""', '"x,y"', 'x"y', '"x""y"', '"\n"', "Total", "-", "# c", "w" * 80]


@pytest.mark.parametrize("seed", range(4))
def test_plain_rows_are_cut_as_the_csv_parser_would(seed, monkeypatch):
    def cells(text):
        try:
            with open_grid(folder(text), "parcels.csv", frozenset("hij"), Format()) as grid:
                return [
                    (
                        each.rows.tolist(),
                        each.set_aside_rows,
                        [[cell.strip() for cell in column] for column in each.columns],
                    )
                    for each in grid.blocks([0, 2])
                ]
        except InputError as error:
            return str(error)

    draw = random.Random(seed)
    texts = [
        "\n".join(["h,i,j", *(",".join(draw.choices(some, k=draw.choice([3] * 20 + [2, 4]))) for _ in range(4))])
        for some in (draw.sample(CELLS, 3) for _ in range(60))
    ]
    split, attempts = PlainRows.of, []

    def recorded(*arguments):
        attempts.append(split(*arguments))
        return attempts[-1]

    monkeypatch.setattr(PlainRows, "of", recorded)
    fast = list(map(cells, texts))
    assert any(attempts), "no text took the fast path, so the parser would be compared with itself"
    monkeypatch.setattr(PlainRows, "of", lambda *_: None)
    assert fast == list(map(cells, texts))
