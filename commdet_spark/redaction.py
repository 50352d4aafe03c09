"""Keeping the secrets of URIs and Connect addresses out of messages, logs and results."""

from __future__ import annotations

import contextlib
import logging
import re
from collections.abc import Iterator
from urllib.parse import unquote

MASK = "***"
_URI = re.compile(r"(?:[A-Za-z][\w+.-]{1,30}:/|(?=;token=))\S+")  # also a mistyped address of Connect
# Each has the text before a secret, and the secret. A password may hold / and @, so only a port tells a path from it.
_PASSWORD = re.compile(r"((?i:s3[an]?|gs)://[^/:@\[]*:|://[^/:@\[]*:(?!\d{1,5}/))(.+)(?=@)")
_TOKEN = re.compile(r"((?i:https?|sc)://)([^/:@]+)(?=@)")
_PARAMETER = re.compile(r"([?&;][\w.-]+=)([^&;]+?)(?=[&;]|[:,.)'\"]*$)")
_SECRET_NAME = re.compile(r"sig|token|secret|pass|key|cred|auth", re.I)
_TELLING_LENGTH = 6  # a shorter secret is masked only in its place, as it may be any other word or number too

_known: dict[str, str] = {}  # what libraries may quote without the rest of its URI, and what stands for it


def remember(uri: str) -> None:
    """From now on, mask this URI's secrets wherever they appear."""
    for pattern in (_PASSWORD, _TOKEN, _PARAMETER) if "://" in uri else ():
        for before, secret in pattern.findall(uri):
            if pattern is _PARAMETER and not _SECRET_NAME.search(before):
                continue
            context = "" if len(secret) >= _TELLING_LENGTH else before.rpartition("/")[2]
            _known.update({context + spelling: context + MASK for spelling in (secret, unquote(secret))})


def has_password(uri: str) -> bool:
    return _PASSWORD.search(uri) is not None


def masked(text: str) -> str:
    for secret in sorted(_known, key=len, reverse=True):
        text = text.replace(secret, _known[secret])
    return _URI.sub(_masked_uri, text)


def _masked_uri(found: re.Match[str]) -> str:
    uri = found[0]
    for pattern in (_PASSWORD, _TOKEN, _PARAMETER):
        uri = pattern.sub(rf"\1{MASK}", uri)
    return uri


def mask_record(record: logging.LogRecord) -> bool:
    """A filter for a logger."""
    if (message := masked(record.getMessage())) != record.getMessage():
        record.msg, record.args = message, ()
    return True


@contextlib.contextmanager
def masking_errors() -> Iterator[None]:
    """A traceback also shows an error's causes, which are cut off if one of them tells a secret."""
    try:
        yield
    except Exception as error:
        if _tells_secret(error):
            error.args = tuple(masked(one) if isinstance(one, str) else one for one in error.args)
        cause: BaseException | None = error
        while cause := cause and (cause.__cause__ or cause.__context__):
            if _tells_secret(cause):
                raise error from None
        raise


def _tells_secret(error: BaseException) -> bool:
    with contextlib.suppress(Exception):  # py4j asks the JVM for the text
        return masked(str(error)) != str(error)
    return False
