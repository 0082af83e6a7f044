import boto3
import pytest
from botocore.config import Config

from lockercap.service.ledger.dynamo import FAIL_FAST
from tests.local.fixtures import aws, deploy  # noqa: F401
from tests.service.builders import Network, create_tables, delete_tables


@pytest.fixture
def dynamodb(aws):  # noqa: F811
    """A client of the test's own, so that it can hook into the calls, and empty tables."""
    client = boto3.client("dynamodb", endpoint_url=aws.url, config=FAIL_FAST.merge(Config(read_timeout=60)))
    create_tables(aws.client("dynamodb"))
    yield client
    delete_tables(aws.client("dynamodb"))


@pytest.fixture(params=["memory", "dynamodb"])
def network(request):
    return Network(request.getfixturevalue("dynamodb") if request.param == "dynamodb" else None)


@pytest.fixture
def in_memory():
    return Network()


@pytest.fixture
def on_dynamodb(dynamodb):
    return Network(dynamodb)
