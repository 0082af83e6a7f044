"""The locker service: accepts or rejects requests live, against a ledger of what each locker holds and expects."""

from lockercap.service.client import LockerService, connect
from lockercap.service.errors import ConflictError, InvalidCallError, NotFoundError, ServiceError, UnavailableError

__all__ = [
    "ConflictError",
    "InvalidCallError",
    "LockerService",
    "NotFoundError",
    "ServiceError",
    "UnavailableError",
    "connect",
]
