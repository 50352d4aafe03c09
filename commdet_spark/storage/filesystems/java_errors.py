"""Turn the exceptions of a JVM, here or behind Spark Connect, into Python's, each with a cause of one line."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator

from commdet_spark.errors import UnavailableError

# By the names of the classes. The first that fits decides, and any other failure may pass.
_KINDS: tuple[tuple[str, type[OSError]], ...] = (
    (r"AccessControl|AccessDenied|Permission|NoAuth|Credential|Security|\(Permission denied\)", PermissionError),
    (r"FileNotFound|PathNotFound|NoSuchFile|PATH_NOT_FOUND", FileNotFoundError),
    (r"FileAlreadyExists", FileExistsError),
    (r"ParentNotDirectory", NotADirectoryError),
    (r"Quota|Checksum|IllegalArgument|Unsupported|UnknownHost|ClassNotFound|NoClassDef|NotEmpty|NotInMount", OSError),
)
_LASTING = re.compile(r"Incomplete HDFS URI|Empty Mount table|Mkdirs failed|is not empty|No space left|max length")
_MOST_CAUSES = 8


@contextlib.contextmanager
def translated() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        # By name, as a client of Connect may have no py4j. A JVM that dies can also show as a broken socket.
        from_spark = type(error).__module__.startswith(("py4j", "pyspark", "grpc"))
        if not from_spark and not isinstance(error, ConnectionError | EOFError):
            raise
        raise _translate(error) from None  # the text of a py4j error is another call to the JVM


def _translate(error: Exception) -> OSError:
    try:
        chain = _chain(error)
    except Exception:
        chain = []
    if not chain:
        return UnavailableError("the connection to Spark's JVM was lost")
    names = " ".join(name for name, _ in chain)
    name, message = chain[0]
    names += "".join(re.findall(r"^\[\w+\]|\(Permission denied\)$", message))  # Spark's and a disk's own signs
    cause = message.strip().partition("\n")[0][:300].rstrip(". ") or name.rpartition(".")[2]
    kind = next((kind for sign, kind in _KINDS if re.search(sign, names)), None)
    if "UnknownHost" in names:
        cause = f"unknown host: {cause.rpartition('Exception: ')[2]}"
    return (kind or (OSError if _LASTING.search(message) else UnavailableError))(cause)


def _chain(error: Exception) -> list[tuple[str, str]]:
    """The class and the message of an exception and of its causes."""
    thrown = getattr(error, "java_exception", None) or getattr(error, "_origin", None)
    if thrown is None:
        if not type(error).__module__.startswith(("pyspark", "grpc")):
            return []
        text = str(error)  # a Connect server names the classes in its text
        names = re.findall(r"\b[\w.]+(?:Exception|Error)\b(?=[:)]|$)", text, re.MULTILINE)
        return [(" ".join([type(error).__name__, *names]), text)]
    chain: list[tuple[str, str]] = []
    while thrown is not None and len(chain) < _MOST_CAUSES:
        chain.append((thrown.getClass().getName(), thrown.getMessage() or ""))
        thrown = thrown.getCause()
    return chain
