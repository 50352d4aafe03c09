"""Open S3 with the endpoint and keys that the user gave to Spark or put in the AWS variables."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import sys
from collections.abc import Callable
from typing import Any

from pyarrow import fs

_S3A = "spark.hadoop.fs.s3a."
_CLIENTS: dict[str, Client] = {}


class Client(fs.S3FileSystem):
    """A process has one for each set of options, however often it is unpickled, and so keeps its connections."""

    def __init__(self, options: dict[str, Any]) -> None:
        # The SDK's limits of 1 and 3 seconds are too short for a busy executor.
        super().__init__(**options, connect_timeout=10, request_timeout=120)
        self.options = options

    def __reduce__(self) -> tuple[Any, ...]:
        return _connect, (self.options,)


def open_bucket(bucket: str) -> Client:
    """Spark's settings come first, then the variables, then the AWS SDK's own chain (profiles and roles).

    What is found here is given to Arrow explicitly, so it travels with a pickled Location to the executors.
    """
    spark_setting = _spark_settings()

    def s3a(name: str) -> str | None:
        return spark_setting(f"{_S3A}bucket.{bucket}.{name}") or spark_setting(_S3A + name)

    keys = (s3a("access.key"), s3a("secret.key"), s3a("session.token"))
    if not (keys[0] and keys[1]):
        keys = (_variable("AWS_ACCESS_KEY_ID"), _variable("AWS_SECRET_ACCESS_KEY"), _variable("AWS_SESSION_TOKEN"))
    anonymous = (s3a("aws.credentials.provider") or "").endswith(".AnonymousAWSCredentialsProvider")
    if anonymous or not (keys[0] and keys[1]):
        keys = (None, None, None)

    endpoint = s3a("endpoint") or _variable("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL")
    scheme = "http" if (s3a("connection.ssl.enabled") or "").lower() == "false" else "https"
    if endpoint and "://" in endpoint:
        scheme, endpoint = endpoint.rstrip("/").split("://", 1)
    region = s3a("endpoint.region") or _variable("AWS_REGION", "AWS_DEFAULT_REGION")
    options = {
        **dict(zip(("access_key", "secret_key", "session_token"), keys, strict=True)),
        "anonymous": anonymous,
        "scheme": scheme,
        "endpoint_override": endpoint,
        "region": region or ("us-east-1" if endpoint else _region_of(bucket)),
    }
    return _connect(options)


def open_clients() -> list[Client]:
    return list(_CLIENTS.values())


def reduce_without_keys(client: Client) -> tuple[Any, ...]:
    """For pickles that are stored. Only a process that already has the client can open them."""
    return _known_client, (_digest(client.options),)


def _known_client(digest: str) -> Client:
    return _CLIENTS[digest]


def _connect(options: dict[str, Any]) -> Client:
    digest = _digest(options)
    if digest not in _CLIENTS:
        _CLIENTS[digest] = Client(options)
    return _CLIENTS[digest]


def _digest(options: dict[str, Any]) -> str:
    return hashlib.sha256(repr(options).encode()).hexdigest()


@functools.cache
def _region_of(bucket: str) -> str:
    return str(fs.resolve_s3_region(bucket))


def _variable(*names: str) -> str | None:
    return next((os.environ[name] for name in names if os.environ.get(name)), None)


def _spark_settings() -> Callable[[str], str | None]:
    """Look settings up in the running session or, before there is one, in what spark-submit was given."""
    for module in ("pyspark.sql.connect.session", "pyspark.sql.session"):
        if module in sys.modules:
            from pyspark.errors import PySparkRuntimeError

            with contextlib.suppress(PySparkRuntimeError):  # no session of this kind
                session = sys.modules[module].SparkSession.active()
                return functools.partial(session.conf.get, default=None)
    if "PYSPARK_GATEWAY_PORT" in os.environ:
        from pyspark import SparkConf, SparkContext

        SparkContext._ensure_initialized()  # attaches to spark-submit's JVM and starts no application
        return SparkConf().get
    return lambda name: None
