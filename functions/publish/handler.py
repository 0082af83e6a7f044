"""Lambda handler that opens a run, publishes a shard's plans, records a failure or closes the run."""

import os
from typing import Any

import boto3
from aws_lambda_powertools import Logger
from aws_lambda_powertools.metrics import EphemeralMetrics, MetricUnit
from aws_lambda_powertools.utilities.parser import parse
from aws_lambda_powertools.utilities.typing import LambdaContext

from lockercap.aws.bucket import CLIENT_CONFIG, Bucket
from lockercap.aws.manifest import Manifest
from lockercap.aws.plans_writer import Publisher
from lockercap.aws.stages.publish import PublishSteps
from lockercap.aws.step_events import Close, Fail, Note, Open, Publish, PublishEvent

logger = Logger(service="publish")
publisher = Publisher(os.environ["PLANS_TABLE"], boto3.client("dynamodb", config=CLIENT_CONFIG))
steps = PublishSteps(Bucket(os.environ["BUCKET"]), publisher, int(os.environ["RETENTION_DAYS"]))


@logger.inject_lambda_context(log_event=True)
def handler(event: dict[str, Any], context: LambdaContext) -> dict[str, Any]:
    match step := parse(event, PublishEvent).root:
        case Open():
            run, repeat = steps.open(step)
            return {"run": run, "repeat": repeat}
        case Publish():
            steps.publish(step.run, step.shard)
        case Note():
            steps.note(step)
        case Close():
            return _report(*steps.close(step.run))
        case Fail():
            return _report(steps.fail(step.run, step.error), is_fresh=False)
    return {}


def _report(manifest: Manifest, is_fresh: bool) -> dict[str, Any]:
    """Emit the metrics that the alarms watch, and return the execution's output."""
    metrics = EphemeralMetrics(service="publish")
    metrics.add_metric("FreshPlans", MetricUnit.Count, manifest.published if is_fresh else 0)
    metrics.add_metric("RunProblems", MetricUnit.Count, len(manifest.problems))
    if manifest.forecast_error is not None:
        metrics.add_metric("ForecastError", MetricUnit.Percent, manifest.forecast_error)
    metrics.flush_metrics()
    summary = manifest.summary()
    logger.info("Run ended", **summary)
    return summary
