"""File locks as signs of life. The system frees one when all its holders have died, however they die."""

import errno
import fcntl
from pathlib import Path


def hold(descriptor: int) -> bool:
    """False on a file system that has no locks."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
    except OSError as error:
        if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
            raise
        return False
    return True


def is_held(path: Path) -> bool | None:
    """None if that cannot be known."""
    try:
        with path.open("rb") as file:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    except OSError:
        return None
    return False


def release(descriptor: int) -> None:
    fcntl.flock(descriptor, fcntl.LOCK_UN)
