"""Telling a full disk from a failing solver."""

import errno
import os
import signal
import tempfile
from pathlib import Path

_CODES = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_WORDS = (os.strerror(errno.ENOSPC), os.strerror(errno.EDQUOT), str(signal.strsignal(signal.SIGXFSZ)))
_ROOM = 2**16


class DiskFull(Exception):
    """No run can be trusted until there is room again."""


def is_full(error: BaseException) -> bool:
    return isinstance(error, DiskFull) or (isinstance(error, OSError) and error.errno in _CODES)


def check_complaint(text: str) -> None:
    """A solver may have removed its files by the time it ends, so its word counts too."""
    if complaint := next((line for line in text.splitlines() if any(words in line for words in _WORDS)), None):
        raise DiskFull(complaint.strip())


def check_room(folder: Path, *, suspect: bool) -> None:
    """Only a trial write shows a quota, but it is too slow to make without suspicion."""
    try:
        if not suspect:
            usage = os.statvfs(folder)
            if usage.f_bavail * usage.f_frsize > 16 * _ROOM:
                return
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(os.urandom(_ROOM if suspect else 4096))
    except OSError as error:
        if is_full(error):
            raise DiskFull(f"{error.strerror}: {folder.parent}") from None
