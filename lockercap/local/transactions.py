"""A replacement for moto's TransactWriteItems that checks every condition before it writes anything.

Moto's own copies each table that a transaction names, which takes seconds on a full ledger, and lets a cancelled
transaction reach the table's stream.
"""

from __future__ import annotations

from typing import Any

from moto.dynamodb.comparisons import get_filter_expression
from moto.dynamodb.exceptions import (
    MultipleTransactionsException,
    TooManyTransactionsException,
    TransactionCanceledException,
)
from moto.dynamodb.models import DynamoDBBackend

_MOST_ACTIONS = 100
_PASSED = (None, None, None)
_copying_transaction = DynamoDBBackend.transact_write_items


def transact_write_items(backend: DynamoDBBackend, transact_items: list[dict[str, Any]]) -> None:
    """Apply all of the actions or none. The caller must hold the emulator's DynamoDB lock."""
    actions = [each for item in transact_items for each in item.items()]
    if any(kind == "Update" for kind, _ in actions):
        # An update can fail while it is applied, so it needs the copy to go back to.
        return _copying_transaction(backend, transact_items)
    if len(actions) > _MOST_ACTIONS:
        raise TooManyTransactionsException
    targets = [(action["TableName"], _key(backend, action)) for _, action in actions]
    if len({repr(each) for each in targets}) < len(targets):
        raise MultipleTransactionsException
    reasons = [_check(backend, action, key) for (_, action), (_, key) in zip(actions, targets, strict=True)]
    if any(each != _PASSED for each in reasons):
        raise TransactionCanceledException(reasons)
    for kind, action in actions:
        if kind == "Put":
            backend.put_item(action["TableName"], action["Item"])
        elif kind == "Delete":
            backend.delete_item(action["TableName"], action["Key"])
    return None


def _key(backend: DynamoDBBackend, action: dict[str, Any]) -> dict[str, Any]:
    table, given = backend.get_table(action["TableName"]), action.get("Item") or action["Key"]
    return {name: given[name] for name in (table.hash_key_attr, table.range_key_attr) if name}


def _check(backend: DynamoDBBackend, action: dict[str, Any], key: dict[str, Any]) -> tuple[Any, Any, Any]:
    """The code, message and item that a cancelled transaction reports for this action."""
    current = backend.get_item(action["TableName"], key)
    condition = get_filter_expression(
        action.get("ConditionExpression"),
        action.get("ExpressionAttributeNames"),
        action.get("ExpressionAttributeValues"),
    )
    if condition.expr(current):
        return _PASSED
    wanted = action.get("ReturnValuesOnConditionCheckFailure") == "ALL_OLD"
    item = current.to_json()["Attributes"] if current and wanted else None
    return "ConditionalCheckFailed", "The conditional request failed", item
