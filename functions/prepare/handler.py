"""Lambda handler for the steps that turn the input files into a history for each shard."""

import os
from typing import Any

from aws_lambda_powertools import Logger
from aws_lambda_powertools.utilities.parser import parse
from aws_lambda_powertools.utilities.typing import LambdaContext

from lockercap.aws.bucket import Bucket
from lockercap.aws.service_log import compact
from lockercap.aws.stages.prepare import Limits, PrepareSteps
from lockercap.aws.step_events import Compact, PrepareEvent, RunStep, ShardStep, Split

logger = Logger(service="prepare")
bucket = Bucket(os.environ["BUCKET"])
limits = Limits(*(int(os.environ[name]) for name in ("LOCKERS_PER_SHARD", "MAX_LOG_AGE_DAYS", "LIVE_HISTORY_DAYS")))


@logger.inject_lambda_context(log_event=True)
def handler(event: dict[str, Any], context: LambdaContext) -> object:
    step = parse(event, PrepareEvent).root
    steps = PrepareSteps(bucket, step.run, limits)
    match step:
        case RunStep(step="list"):
            return steps.list_input()
        case Split():
            steps.split(step.batch)
        case RunStep(step="check"):
            steps.check()
        case ShardStep(step="trace"):
            steps.trace(step.shard)
        case RunStep(step="settle"):
            steps.settle()
        case ShardStep(step="assemble"):
            steps.assemble(step.shard)
        case RunStep(step="gather"):
            return steps.gather()
        case Compact():
            compact(bucket, step.folder)
    return {}
