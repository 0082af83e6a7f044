from lockercap.ingest import read_dataset
from tests.commands import run


def test_a_sample_is_read_back_with_its_sizes_and_weights_and_nothing_set_aside(tmp_path):
    run("sample", tmp_path, "--lockers", 2, "--weeks", 5, "--sizes", "--closures", "--weight", "same-day=3")
    dataset = read_dataset(tmp_path)
    assert dataset.settings.weights == {"same-day": 3}
    assert dataset.history.lockers[0].sizes == ("small", "medium", "large")
    assert not any(each.set_aside or each.repaired for each in dataset.quality.tables)
