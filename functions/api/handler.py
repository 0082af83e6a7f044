"""Lambda handler for the locker service's routes, behind API Gateway's HTTP API."""

import os
from typing import Any

from aws_lambda_powertools import Logger
from aws_lambda_powertools.metrics import EphemeralMetrics, MetricUnit
from aws_lambda_powertools.utilities.typing import LambdaContext

from lockercap.service import LockerService
from lockercap.service.http.gateway import Api
from lockercap.service.ledger.dynamo import DynamoLedger

logger = Logger(service="api")
metrics = EphemeralMetrics(service="api")
ledger = DynamoLedger(os.environ["LEDGER_TABLE"], os.environ["PLANS_TABLE"])
api = Api(LockerService(ledger, count=lambda name: metrics.add_metric(name, MetricUnit.Count, 1)))


def handler(event: dict[str, Any], context: LambdaContext) -> dict[str, Any]:
    try:
        reply = api.resolve(event)
    finally:
        if metrics.metric_set:
            metrics.flush_metrics()
    if reply["statusCode"] >= 400:
        request_id = event["requestContext"].get("requestId")
        logger.warning("Refused", path=event["rawPath"], reply=reply["body"], request_id=request_id)
    return reply
