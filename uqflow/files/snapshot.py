"""Files that a study names."""

import hashlib
import os
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from ..errors import StudyError


@dataclass(frozen=True)
class File:
    """A file as it was when the study was read.

    Holding the content lets it travel to workers, and keeps an edit made during a campaign from
    changing what the campaign's fingerprint stands for.
    """

    name: str
    """Its path below the study's folder, or its bare name if it lies elsewhere."""
    content: bytes = field(repr=False)
    executable: bool = False

    @classmethod
    def read(cls, path: str, folder: Path) -> "File":
        source = locate(path, folder)
        try:
            content = source.read_bytes()
        except OSError as error:
            raise StudyError(f"cannot read {source}: {error.strerror}; name a readable file") from None
        return cls(_name(path), content, os.access(source, os.X_OK))

    @classmethod
    def read_all(cls, path: str, folder: Path) -> list["File"]:
        """One file, or every file below a folder."""
        source = locate(path, folder)
        if not source.is_dir():
            return [cls.read(path, folder)]
        found = (file.relative_to(source) for file in sorted(source.rglob("*")) if file.is_file())
        kept = (file for file in found if not {".uqflow", ".git", "__pycache__"} & set(file.parts))
        files = (cls.read(file.as_posix(), source) for file in kept)
        return [cls(str(PurePosixPath(_name(path), f.name)), f.content, f.executable) for f in files]

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.content).hexdigest()

    def write(self, folder: Path) -> None:
        target = folder / self.name
        target.parent.mkdir(parents=True, exist_ok=True)
        target.write_bytes(self.content)
        if self.executable:
            target.chmod(target.stat().st_mode | 0o100)


def locate(path: str, folder: Path) -> Path:
    """An existing path, relative to the study's folder."""
    source = folder / os.path.expanduser(_portable(path))  # noqa: PTH111 (Path's raises for `~nobody`)
    if not os.path.exists(source):  # noqa: PTH110 (Path's raises for a name that is too long)
        siblings = [entry.name for entry in source.parent.iterdir()] if os.path.isdir(source.parent) else []  # noqa: PTH112
        hint = StudyError.unknown("file", source.name, siblings).message.partition("; ")[2]
        mend = hint if hint.startswith("did you") else "paths are relative to the study file"
        raise StudyError(f"{source} does not exist; {mend}")
    return source


def _portable(path: str) -> str:
    return path.strip().replace("\\", "/")


def _name(path: str) -> str:
    given = PurePosixPath(_portable(path))
    outside = given.is_absolute() or ".." in given.parts or str(given).startswith("~/")
    return given.name.strip(".") and given.name if outside else str(given)
