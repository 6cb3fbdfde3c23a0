"""Files that are written whole or not at all."""

import errno
import hashlib
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from models.errors import ServiceError


def write_failure(path: Path, error: Exception) -> ServiceError:
    """The error for a write that failed, in the user's terms."""
    cause = getattr(error, "strerror", None) or str(error)
    full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT) or "full" in cause
    remedy = "the disk is full, so free some space" if full else "check free space and permissions"
    return ServiceError(
        f"cannot write {path}: {cause}. What was stored earlier is whole; {remedy} and run again"
    )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write to. It becomes `path` only if the block ends without an error."""
    partial = path.with_name(f".{uuid.uuid4().hex[:12]}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise write_failure(path, error) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def write_whole(path: Path, content: bytes) -> None:
    with replacing(path) as partial:
        partial.write_bytes(content)


def link_or_copy(source: Path, target: Path) -> None:
    """Give a file a second name, which costs no space where the file system has hard links."""
    target.parent.mkdir(parents=True, exist_ok=True)
    target.unlink(missing_ok=True)
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def folder_name(name: str) -> str:
    """A short folder name for any text, distinct even where the file system ignores case."""
    readable = re.sub(r"[^A-Za-z0-9_-]", "_", name)[:24]
    return f"{readable}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
