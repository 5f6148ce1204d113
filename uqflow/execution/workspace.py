"""The `.uqflow` folder: run folders, receipts and locks."""

import errno
import fcntl
import json
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from ..store.run import Run


@dataclass(frozen=True)
class Workspace:
    """A worker writes a receipt for each run before it reports it, and the driver removes the receipt
    once the run is committed. Whichever of them dies, the run is in one place or the other.
    """

    root: Path

    def run_folder(self, model: str, name: str) -> Path:
        return self.root / "runs" / model[:12] / name

    def kept_folder(self, run: Run) -> Path | None:
        """A run's folder, also after the study was moved."""
        places = (self.run_folder(run.model, Path(run.folder).name), Path(run.folder)) if run.folder else ()
        return next((place for place in places if place.is_dir()), None)

    def write_receipt(self, task: str, run: Run) -> None:
        """Add a line to a task's receipts. A line cut short by a crash is not valid JSON, and so is void."""
        path = self._receipts(run.model, task)
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a") as file:
            file.write(f"\n{json.dumps(vars(run))}")
            if run.seconds > 1:  # worth guarding against a power cut too
                file.flush()
                os.fsync(file.fileno())

    def receipts(self, model: str, task: str) -> list[Run]:
        runs = []
        with suppress(FileNotFoundError):
            for line in self._receipts(model, task).read_bytes().splitlines():
                with suppress(ValueError, TypeError):
                    runs.append(Run(**json.loads(line)))
        return runs

    def tasks_with_receipts(self, model: str) -> list[str]:
        return [path.stem for path in self._receipts(model, "any").parent.glob("*.jsonl")]

    def discard_receipts(self, model: str, task: str) -> None:
        self._receipts(model, task).unlink(missing_ok=True)

    @contextmanager
    def lock(self, model: str, on_wait: Callable[[], None]) -> Iterator[int]:
        """Be the only driver of a model here. The system frees the lock when all its holders have died."""
        path = self.root / "locks" / model[:12]
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                on_wait()
                fcntl.flock(file, fcntl.LOCK_EX)
            except OSError as error:  # some cluster file systems have no locks
                if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
                    raise
            yield file.fileno()

    def _receipts(self, model: str, task: str) -> Path:
        return self.root / "receipts" / model[:12] / f"{task}.jsonl"
