"""Lambda handler for the ledger table's stream: writes decisions, events and closures to S3 for the next run."""

import os
from datetime import UTC, datetime
from typing import Any

import boto3
from aws_lambda_powertools import Logger
from aws_lambda_powertools.utilities.typing import LambdaContext

from lockercap.service.sync.export import export

logger = Logger(service="export")
s3 = boto3.client("s3")
bucket = os.environ["BUCKET"]


def handler(event: dict[str, Any], context: LambdaContext) -> dict[str, int]:
    images = (record["dynamodb"].get("NewImage", {}) for record in event["Records"])
    records = export(images, s3, bucket, datetime.now(UTC))
    logger.info("Exported", records=records)
    return {"records": records}
