"""Who is using the server. The kernel drops a file lock when its holder dies, even by SIGKILL, so the count is true."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

USERS = "postgres-users.lock"
CONTROL = "postgres-control.lock"


def take(file: Path, how: int) -> int:
    """Lock the file until the descriptor that is returned is closed."""
    descriptor = os.open(file, os.O_RDONLY | os.O_CREAT, 0o600)
    try:
        fcntl.flock(descriptor, how)
    except BaseException:
        os.close(descriptor)
        raise
    return descriptor


@contextmanager
def in_control(data_dir: Path, *, wait: bool = True) -> Iterator[None]:
    """Only one process at a time joins, leaves, starts or stops the server."""
    descriptor = take(data_dir / CONTROL, fcntl.LOCK_EX if wait else fcntl.LOCK_EX | fcntl.LOCK_NB)
    try:
        yield
    finally:
        fcntl.flock(descriptor, fcntl.LOCK_UN)  # Closing is not enough if another thread forked meanwhile.
        os.close(descriptor)


def is_held(file: Path) -> bool:
    try:
        os.close(take(file, fcntl.LOCK_EX | fcntl.LOCK_NB))
    except BlockingIOError:
        return True
    return False
