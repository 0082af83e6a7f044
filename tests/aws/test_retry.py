"""The backoff schedule, and how long a throttled call is retried."""

from types import SimpleNamespace

import pytest
from botocore.exceptions import ClientError

from lockercap.aws.retry import Backoff, TableBusyError, retry_throttled


def test_delays_double_up_to_the_cap_and_none_follows_the_last_attempt(pauses):
    assert list(Backoff(max_attempts=5, base_seconds=1, cap_seconds=5, jitter=0).attempts()) == [1, 2, 3, 4, 5]
    assert pauses == [1, 2, 4, 5]


def test_callers_that_fail_together_wait_for_different_times(pauses):
    for _ in range(20):
        list(Backoff(max_attempts=2, base_seconds=1, cap_seconds=1).attempts())
    assert len(set(pauses)) == 20


def test_the_first_failure_after_the_deadline_is_the_last(pauses, monkeypatch):
    monkeypatch.setattr("lockercap.aws.retry.time", SimpleNamespace(monotonic=lambda: sum(pauses)))
    backoff = Backoff(max_attempts=99, base_seconds=1, cap_seconds=99, deadline_seconds=5, jitter=0)
    assert [sum(pauses) for _ in backoff.attempts()] == [0, 1, 3, 7]


def test_a_throttled_call_is_retried_for_up_to_a_minute(pauses):
    def throttled():
        raise ClientError({"Error": {"Code": "ThrottlingException"}}, "PutItem")

    with pytest.raises(TableBusyError):
        retry_throttled(throttled)
    assert 29 < sum(pauses) <= 60
