"""A task's receipts: a line of JSON for each run. A line cut short by a crash is not valid, and so is void."""

import json
import os
from contextlib import suppress
from pathlib import Path

from ..store.run import Run
from . import locks

_PAGE = 2**15


class ReceiptBook:
    """Locked while its task is under way, so that a later driver knows that more may come."""

    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        self._locked = locks.hold(self._file)
        self._end = self._size = os.fstat(self._file).st_size
        self._longest = 0
        self.runs = read_receipts(path) if self._size else []

    def reserve(self, numbers: int) -> None:
        """Set blank room aside before a run with so many inputs, so that a disk that fills cannot lose it."""
        while self._size - self._end < (needed := _PAGE // 2 + max(40 * numbers, self._longest)):
            self._size += os.pwrite(self._file, b" " * (needed + _PAGE // 2), self._size)

    def write(self, run: Run) -> None:
        line = f"\n{json.dumps(vars(run))}\n".encode()
        self._end += os.pwrite(self._file, line, self._end)
        self._size, self._longest = max(self._size, self._end), max(self._longest, len(line))
        if run.seconds > 1:  # worth guarding against a power cut too
            os.fsync(self._file)

    def close(self) -> None:
        if self._locked:
            locks.release(self._file)  # closing is not enough if the model has forked
        os.close(self._file)


def read_receipts(path: Path) -> list[Run]:
    runs = []
    with suppress(FileNotFoundError):
        for line in filter(bytes.strip, path.read_bytes().splitlines()):
            with suppress(ValueError, TypeError):
                runs.append(Run(**json.loads(line)))
    return runs
