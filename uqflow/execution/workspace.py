"""The `.uqflow` folder: run folders, receipts and locks."""

import os
import socket
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..store.driver import LEASE, Driver
from ..store.run import Run, new_id
from .locks import is_held
from .receipts import read_receipts


@dataclass(frozen=True)
class Workspace:
    """A worker writes a receipt for each run before it reports it, and the driver removes the receipt
    once the run is committed. Whichever of them dies, the run is in one place or the other.
    """

    root: Path
    driver: str = field(default_factory=new_id)
    """Whose receipts and lock these are. Several drivers may share the folder."""

    @classmethod
    def beside(cls, folder: Path) -> "Workspace":
        return cls(folder / ".uqflow")

    def store_place(self, option: str | os.PathLike[str] | None, key: str | None) -> tuple[str, Path]:
        """A store's location, and where it starts if it is relative. The option overrides the study's key."""
        if option:
            return os.fspath(option), Path.cwd()
        return key or f"{self.root.name}/store.sqlite", self.root.parent

    def study_name(self, file: str, shared: bool) -> str:
        """In a store that several folders share, the file's name alone does not tell studies apart."""
        return f"{self.root.parent.resolve().name if shared else ''}/{Path(file).name}"

    @property
    def reachable(self) -> bool:
        """False on a worker that shares no file system with the driver."""
        return os.access(self.root, os.W_OK)

    @property
    def lock_file(self) -> Path:
        return self.root / "drivers" / self.driver

    def run_folder(self, model: str, name: str) -> Path:
        return self.root.joinpath("runs", model[:12], name)

    def kept_folder(self, run: Run) -> Path | None:
        """A run's folder, also after the study was moved."""
        places = (self.run_folder(run.model, Path(run.folder).name), Path(run.folder)) if run.folder else ()
        return next((place for place in places if os.access(place, os.R_OK)), None)

    def receipt_file(self, model: str, task: str) -> Path:
        return self.root / "receipts" / model[:12] / f"{self.driver}.{task}.jsonl"

    def receipt_files(self, model: str) -> list[Path]:
        return list(self.receipt_file(model, "").parent.glob(f"{self.driver}.*.jsonl"))

    def receipts(self, model: str, task: str) -> list[Run]:
        return read_receipts(self.receipt_file(model, task))

    def discard_receipts(self, model: str, task: str) -> None:
        self.receipt_file(model, task).unlink(missing_ok=True)

    def drivers(self, model: str) -> set[str]:
        """Those that have a lock file here, or receipts of the model."""
        files = [*self.lock_file.parent.glob("*"), *self.receipt_file(model, "").parent.glob("*.jsonl")]
        return {file.name.partition(".")[0] for file in files}

    def everyone(self, model: str) -> list["Workspace"]:
        """This folder as each of those drivers sees it."""
        return [replace(self, driver=driver) for driver in self.drivers(model)]

    def places_of(self, driver: Driver) -> list["Workspace"]:
        """Where it worked, and here, in case the folder has been moved or is mounted elsewhere."""
        roots = dict.fromkeys([Path(driver.workspace), self.root])
        return [Workspace(root, driver.id) for root in roots if os.access(root, os.R_OK)]

    def has_died(self, driver: Driver) -> bool:
        """Whether a driver of this machine has gone, with its local workers. Locks may not reach other hosts."""
        if driver.host != socket.gethostname() and not (driver.boot and driver.boot == boot_id()):
            return False
        states = [is_held(place.lock_file) for place in self.places_of(driver)]
        return False in states and True not in states

    def is_at_work(self, driver: Driver) -> bool:
        return driver.silence < LEASE and not self.has_died(driver)


def boot_id() -> str:
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return ""
