"""Open S3 with the endpoint and keys that the user gave to Spark or put in the AWS variables."""

from __future__ import annotations

import contextlib
import functools
import os
import sys
from collections.abc import Callable

from pyarrow import fs

_S3A = "spark.hadoop.fs.s3a."


def open_bucket(bucket: str) -> fs.S3FileSystem:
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
    return _connect(*keys, anonymous, scheme, endpoint, region or ("us-east-1" if endpoint else _region_of(bucket)))


@functools.lru_cache(maxsize=16)
def _connect(
    access_key: str | None,
    secret_key: str | None,
    session_token: str | None,
    anonymous: bool,
    scheme: str,
    endpoint: str | None,
    region: str,
) -> fs.S3FileSystem:
    return fs.S3FileSystem(
        access_key=access_key,
        secret_key=secret_key,
        session_token=session_token,
        anonymous=anonymous,
        scheme=scheme,
        endpoint_override=endpoint,
        region=region,
        connect_timeout=10,  # the SDK's 1 and 3 seconds are too short for a busy executor
        request_timeout=120,
    )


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
