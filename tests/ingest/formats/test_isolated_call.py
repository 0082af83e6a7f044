"""A reader that crashes or hangs does not take its caller with it."""

import signal
import time

import pytest

from lockercap.ingest.formats.isolated_call import CallFailedError, call_isolated


@pytest.mark.parametrize("call", [(signal.raise_signal, signal.SIGTERM), (time.sleep, 60)], ids=["crash", "hang"])
def test_a_reader_that_crashes_or_hangs_is_an_error_and_the_next_call_works(call):
    with pytest.raises(CallFailedError, match="crash or hang"):
        call_isolated(0.2, *call)
    assert call_isolated(60, print, "Not an answer") is None
    assert call_isolated(60, abs, -2) == 2
