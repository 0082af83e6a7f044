import pytest

from lockercap.aws.bucket import Bucket
from lockercap.aws.upload import upload
from lockercap.local.stack import LocalStack
from tests.aws.runs import empty, locker_ids, write_network
from tests.local.fixtures import aws, deploy, plans_table  # noqa: F401


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    return write_network(tmp_path_factory.mktemp("network"))


@pytest.fixture(scope="session")
def lockers(data):
    return locker_ids(data)


@pytest.fixture(scope="module")
def deployed(aws):  # noqa: F811
    return LocalStack(aws, LockersPerShard=2, ReconcileLedger="false")


@pytest.fixture
def bare_stack(aws, deployed, monkeypatch):  # noqa: F811
    """The module's stack, with two lockers a shard, as it was just after its deployment."""
    monkeypatch.setattr(deployed, "handlers", dict(deployed.handlers))
    aws.pauses.clear()
    empty(deployed)
    return deployed


@pytest.fixture
def stack(bare_stack, data):
    """Three lockers in two shards, uploaded and not yet planned."""
    upload(bare_stack.bucket, data)
    return bare_stack


@pytest.fixture
def pauses(monkeypatch):
    """The seconds that each backoff would have slept for. None is slept."""
    taken = []
    monkeypatch.setattr("lockercap.aws.retry._sleep", taken.append)
    return taken


@pytest.fixture
def bucket(aws):  # noqa: F811
    aws.reset()
    aws.client("s3").create_bucket(Bucket="bucket")
    return Bucket("bucket", aws.client("s3"))
