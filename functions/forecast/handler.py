"""Lambda handler that fits the demand model, or forecasts one shard's demand."""

import os
from typing import Any

from aws_lambda_powertools import Logger
from aws_lambda_powertools.utilities.parser import parse
from aws_lambda_powertools.utilities.typing import LambdaContext

from lockercap.aws.bucket import Bucket
from lockercap.aws.stages.forecast_and_solve import FORECAST
from lockercap.aws.step_events import ModelEvent

logger = Logger(service="forecast")
bucket = Bucket(os.environ["BUCKET"])


@logger.inject_lambda_context(log_event=True)
def handler(event: dict[str, Any], context: LambdaContext) -> dict[str, str]:
    return {"key": FORECAST.run(bucket, parse(event, ModelEvent).root)}
