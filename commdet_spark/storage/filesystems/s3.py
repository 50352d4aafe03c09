"""Open S3 with the endpoint and keys that the user gave to Spark or put in the AWS variables."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import os
import posixpath
from typing import Any

from pyarrow import fs

from commdet_spark.storage import spark
from commdet_spark.storage.failures import is_denied
from commdet_spark.storage.spark import Settings

_S3A = "fs.s3a."
_S3A_SAFEGUARDS = ("encryption.algorithm", "server-side-encryption-algorithm", "acl.default", "assumed.role.arn")
_RETRIES = 10  # with pauses that double, and add up to 25 seconds
_CLIENTS: dict[str, Client] = {}


class Client(fs.S3FileSystem):
    """A process has one for each set of options, however often it is unpickled, and so keeps its connections."""

    def __init__(self, options: dict[str, Any]) -> None:
        # The SDK's limits of 1 and 3 seconds are too short for a busy executor.
        given = {name: value for name, value in options.items() if name != "retries"}
        # Unlike the standard strategy, this one has no quota that a burst of 503s over many threads would use up.
        retries = fs.AwsDefaultS3RetryStrategy(options["retries"])
        super().__init__(**given, connect_timeout=10, request_timeout=120, retry_strategy=retries)
        self.options = options

    def __reduce__(self) -> tuple[Any, ...]:
        return _connect, (self.options,)


def open_bucket(bucket: str) -> Client:
    """Spark's settings come first, then the variables, then the AWS SDK's own chain (profiles and roles).

    What is found here is given to Arrow explicitly, so it travels with a pickled Location to the executors.
    """
    s3a = _s3a_settings(bucket)
    keys, anonymous = _keys(s3a), _is_anonymous(s3a)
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
        "retries": _retries(),
    }
    return _connect(options)


def _retries() -> int:
    attempts = _variable("AWS_MAX_ATTEMPTS") or ""
    return max(int(attempts) - 1, 0) if attempts.isdecimal() else _RETRIES


def file_info(client: fs.S3FileSystem, path: str) -> fs.FileInfo:
    """A role that is held to a prefix may be refused a HEAD of that prefix, or of a missing key, and yet may list."""
    try:
        return client.get_file_info(path)
    except OSError as error:
        if not is_denied(error):
            raise
    with contextlib.suppress(FileNotFoundError):
        client.get_file_info(fs.FileSelector(path))
        return fs.FileInfo(path, fs.FileType.Directory)
    try:
        beside = client.get_file_info(fs.FileSelector(posixpath.dirname(path), allow_not_found=True))
    except OSError as error:
        if not is_denied(error):
            raise
        beside = []
    return next((entry for entry in beside if entry.path == path), fs.FileInfo(path, fs.FileType.NotFound))


def has_keys(bucket: str) -> bool:
    """Whether Spark's settings or the variables give keys, or say that the bucket needs none."""
    s3a = _s3a_settings(bucket)
    return _is_anonymous(s3a) or any(_keys(s3a))


def is_set_up_without_s3a(bucket: str) -> bool:
    """Whether the AWS SDK has an endpoint or a profile, which S3A ignores, and S3A has nothing in their place."""
    file = _variable("AWS_SHARED_CREDENTIALS_FILE") or os.path.expanduser("~/.aws/credentials")
    variables = ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_PROFILE", "AWS_WEB_IDENTITY_TOKEN_FILE")
    if not _variable(*variables) and not os.path.isfile(file):
        return False
    has_store = spark.hadoop_settings()("hadoop.security.credential.provider.path")
    names = ("endpoint", "access.key", "security.credential.provider.path", *_S3A_SAFEGUARDS)
    return not has_store and not any(map(_s3a_settings(bucket), names))


def ignored_safeguards(bucket: str) -> list[str]:
    """The settings of S3A that protect what it writes, and that an upload by Arrow would pass over."""
    s3a = _s3a_settings(bucket)
    return [_S3A + name for name in _S3A_SAFEGUARDS if s3a(name)]


def _s3a_settings(bucket: str) -> Settings:
    setting = spark.hadoop_settings()
    return lambda name: setting(f"{_S3A}bucket.{bucket}.{name}") or setting(_S3A + name)


def _is_anonymous(s3a: Settings) -> bool:
    return (s3a("aws.credentials.provider") or "").endswith(".AnonymousAWSCredentialsProvider")


def _keys(s3a: Settings) -> tuple[str | None, ...]:
    keys = (s3a("access.key"), s3a("secret.key"), s3a("session.token"))
    if not (keys[0] and keys[1]):
        keys = (_variable("AWS_ACCESS_KEY_ID"), _variable("AWS_SECRET_ACCESS_KEY"), _variable("AWS_SESSION_TOKEN"))
    return keys if keys[0] and keys[1] and not _is_anonymous(s3a) else (None, None, None)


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
