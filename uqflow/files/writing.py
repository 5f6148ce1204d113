"""Writing a file that the user has asked for."""

import os
from contextlib import suppress
from pathlib import Path

from ..errors import StudyError


def write_whole(path: Path, content: bytes) -> None:
    """Write all of it or nothing, so that a full disk does not cost the file that was there."""
    partial = path.parent / f".uqflow-{os.urandom(6).hex()}.part"
    try:
        if path.is_symlink() or (path.exists() and not path.is_file()):  # a pipe, say, must not be replaced
            path.write_bytes(content)
        else:
            partial.write_bytes(content)
            partial.replace(path)
    except OSError as error:
        raise StudyError(f"cannot write {path}: {error.strerror}; close it if it is open, or name another") from None
    finally:
        with suppress(OSError):
            partial.unlink()
