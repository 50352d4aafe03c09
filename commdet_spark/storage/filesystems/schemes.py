"""Which client opens a URI: Arrow, the Hadoop of the driver's JVM, or a Spark Connect server."""

from __future__ import annotations

import posixpath
import re
from typing import Any

import pyarrow as pa
from pyarrow import fs

from commdet_spark import redaction
from commdet_spark.errors import InputError, UnavailableError
from commdet_spark.storage import spark
from commdet_spark.storage.filesystems import connect, hadoop, s3

Opened = tuple[fs.FileSystem, str]  # with the path in it

_URI = re.compile(r"([^:]+):(?://([^/]*))?(.*)", re.DOTALL)
_S3 = ("s3", "s3a", "s3n")
_NOT_FOR_SPARK = ("file", "http", "https")  # Hadoop's client for the web knows no sizes and no folders


class UnknownFileSystemError(InputError):
    """Neither Arrow nor Spark opens this kind of URI."""


def open_uri(uri: str) -> Opened:
    """A Spark that is at hand comes first, as it has the cluster's credentials. Starting a JVM comes last."""
    scheme, authority, _ = _split(uri)
    if scheme in _S3 and redaction.has_password(uri):  # it would be sent out as a part of the bucket's name
        raise InputError(
            f"{uri}: keys in a URI are not used. Give them as AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or in "
            "Spark's settings."
        )
    if scheme in _NOT_FOR_SPARK or (scheme in _S3 and s3.is_set_up_without_s3a(authority)):
        return open_with_arrow(uri)
    session = spark.active_session()
    if spark.is_connect(session):  # whose files cost a job each
        return open_with_arrow(uri) if scheme in _S3 and s3.has_keys(authority) else _open_beside_connect(uri, session)
    at_hand = session is not None or spark.under_spark_submit()
    if at_hand and (opened := _open_with_hadoop(uri, session)):
        return opened
    try:
        return open_with_arrow(uri)
    except UnknownFileSystemError as error:
        if not at_hand:
            try:
                spark.jvm()
            except InputError as lack:
                raise UnknownFileSystemError(
                    f"{uri}: cannot open this file system. Arrow does not ({_cause(error)}), and {lack}."
                ) from error
            if opened := _open_with_hadoop(uri, None):
                return opened
        raise UnknownFileSystemError(
            f"{uri}: cannot open this file system. Spark has no connector for {scheme}:, and Arrow does not open it "
            f"({_cause(error)}). Check the URI, or give Spark the connector's jar."
        ) from error


def open_with_arrow(uri: str) -> Opened:
    scheme, bucket, path = _split(uri)
    if scheme in _S3:
        try:
            return s3.open_bucket(bucket), bucket + path.rstrip("/")
        except (pa.ArrowException, OSError, ValueError) as error:
            raise InputError(f"{uri}: cannot open the bucket ({error}). Check its name, or set AWS_REGION.") from error
    try:
        filesystem, path = fs.FileSystem.from_uri(uri)
    except (pa.ArrowException, OSError) as error:
        raise UnknownFileSystemError(f"{uri}: cannot open this file system ({error}). Check the URI.") from error
    return filesystem, path


def _open_with_hadoop(uri: str, session: Any) -> Opened | None:
    scheme, authority, path = _split(uri)
    try:
        client = hadoop.Client(session)
        known = next((name for name in _spellings(scheme) if client.knows(name)), None)
        if known is None:
            return None
        return fs.PyFileSystem(client.open(known, authority)), path
    except UnavailableError as error:
        raise UnavailableError(f"{uri}: Spark cannot open this file system ({error}). Check that it is up.") from error
    except OSError as error:
        raise InputError(
            f"{uri}: Spark cannot open this file system ({error}). "
            "Check the URI, and that HADOOP_CONF_DIR or Spark's settings describe the cluster."
        ) from error


def _open_beside_connect(uri: str, session: Any) -> Opened:
    """A client cannot ask which file systems the server has, so it tries the path."""
    scheme, authority, path = _split(uri)
    for name in _spellings(scheme):
        try:
            return fs.PyFileSystem(connect.open_root(session, f"{name}://{authority}", path)), path
        except OSError as error:
            refusal = error
    try:
        return open_with_arrow(uri)
    except UnknownFileSystemError as error:
        raise UnknownFileSystemError(
            f"{uri}: cannot open this file system, through the Spark Connect server ({refusal}) or with Arrow "
            f"({_cause(error)}). Check the URI, and the server's connectors and credentials."
        ) from error


def _split(uri: str) -> tuple[str, str, str]:
    """The scheme, the authority and the absolute path. As in Hadoop, `?`, `#` and `%` are part of the path."""
    parts = _URI.fullmatch(uri)
    assert parts is not None
    scheme, authority, path = parts[1].lower(), parts[2] or "", parts[3].lstrip("/")
    if scheme in _S3 and not authority:
        authority, _, path = path.partition("/")
    return scheme, authority, posixpath.normpath(f"/{path.lstrip('/')}")


def _spellings(scheme: str) -> tuple[str, ...]:
    """EMR has a client for s3:. Elsewhere there is only S3A, and s3n: names a stub that refuses."""
    return {"s3": ("s3", "s3a"), "s3n": ("s3a",)}.get(scheme, (scheme,))


def _cause(error: UnknownFileSystemError) -> str:
    return str(error.__cause__).strip().partition("\n")[0]
