import pytest

from lockercap.domain.errors import InputError
from tests.commands import run


def test_the_page_and_its_figures_cannot_share_a_file(tmp_path):
    with pytest.raises(InputError, match="a file each"):
        run("report", tmp_path, "--out", tmp_path / "a", "--json", tmp_path / "a")
