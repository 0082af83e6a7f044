"""Pointing every AWS client of this process, and of its children, at an emulator."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from unittest.mock import patch

import boto3

REGION = "us-east-1"


def client_variables(url: str) -> dict[str, str]:
    """The environment variables that point boto3 and the AWS CLI at an emulator, with dummy credentials."""
    return {
        "AWS_ENDPOINT_URL": url,
        "AWS_DEFAULT_REGION": REGION,
        "AWS_ACCESS_KEY_ID": "local",
        "AWS_SECRET_ACCESS_KEY": "local",
    }


@contextmanager
def pointed_at(url: str) -> Iterator[None]:
    """Send new AWS clients to `url` until the block ends, ignoring the user's profiles, credentials and proxies."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("AWS_")}
    shut_out = {
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        "AWS_EC2_METADATA_DISABLED": "true",
        "no_proxy": ",".join(filter(None, ("127.0.0.1,localhost", kept.get("no_proxy") or kept.get("NO_PROXY")))),
    }
    with (
        patch.dict(os.environ, kept | shut_out | client_variables(url), clear=True),
        patch.object(boto3, "DEFAULT_SESSION", boto3.Session()),
    ):
        yield
