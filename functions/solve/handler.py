"""Lambda handler that plans each locker of one shard from its forecasts."""

import os
from typing import Any

from aws_lambda_powertools import Logger
from aws_lambda_powertools.utilities.parser import parse
from aws_lambda_powertools.utilities.typing import LambdaContext

from lockercap.aws.bucket import Bucket
from lockercap.aws.bucket_layout import RunKeys
from lockercap.aws.stages.forecast_and_solve import solve
from lockercap.aws.step_events import ShardEvent

logger = Logger(service="solve")
bucket = Bucket(os.environ["BUCKET"])


@logger.inject_lambda_context(log_event=True)
def handler(event: dict[str, Any], context: LambdaContext) -> dict[str, str]:
    step = parse(event, ShardEvent)
    keys = RunKeys(step.run)
    for locker_id, reason in solve(bucket, keys, step.shard).errors.items():
        logger.warning("No plan", run=step.run, locker_id=locker_id, reason=reason)
    return {"key": keys.plans(step.shard)}
