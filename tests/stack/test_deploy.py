"""A plain `sam deploy` to ministack, and one run there."""

import pytest

from lockercap.aws.deployment import Deployment
from lockercap.aws.upload import upload
from tests.aws.runs import LAST_DAY, TONIGHT, locker_ids, planned_by_command, published, write_network
from tests.stack.ministack import ministack
from tests.stack.tools import sam

pytestmark = pytest.mark.stack


def test_deployed_stack_publishes_what_the_command_plans(tmp_path):
    data = write_network(tmp_path / "data")
    with ministack():
        options = ["--resolve-s3", "--capabilities", "CAPABILITY_IAM", "--no-progressbar"]
        sam("deploy", "--stack-name", "lockercap", *options, "--parameter-overrides", "LockersPerShard=2")
        deployment = Deployment("lockercap")
        upload(deployment.bucket, data)

        manifest = deployment.run(at=TONIGHT)

        assert (manifest.status, manifest.shards, manifest.problems) == ("published", 2, [])
        assert published(deployment, locker_ids(data)) == planned_by_command(data, tmp_path / "plan", LAST_DAY)
