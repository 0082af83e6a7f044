"""A threaded werkzeug server on 127.0.0.1, for the emulated AWS endpoint and the emulated API Gateway."""

from __future__ import annotations

import os
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from wsgiref.types import WSGIApplication

from werkzeug.serving import WSGIRequestHandler, make_server

from lockercap.domain.errors import InputError

_HOST = "127.0.0.1"
_BACKLOG = 256
_SHUTDOWN_POLL_SECONDS = 0.05


@contextmanager
def serve_wsgi(application: WSGIApplication, port: int, request_handler: type[WSGIRequestHandler]) -> Iterator[str]:
    """Serve in the background until the block ends, and yield the base URL. Port 0 takes any free port."""
    # Bound here, because werkzeug exits the process when it cannot bind.
    try:
        listener = socket.create_server((_HOST, port), backlog=_BACKLOG)
    except (OSError, OverflowError) as error:
        reason = os.strerror(error.errno or 0) if isinstance(error, OSError) else "There is no such port"
        raise InputError(f"Cannot listen on port {port}: {reason}. Choose another.") from error
    with listener:
        server = make_server(
            _HOST, port, application, threaded=True, request_handler=request_handler, fd=listener.fileno()
        )
    thread = threading.Thread(target=server.serve_forever, args=[_SHUTDOWN_POLL_SECONDS], daemon=True)
    thread.start()
    try:
        yield f"http://{_HOST}:{server.port}"
    finally:
        server.shutdown()
        thread.join()
