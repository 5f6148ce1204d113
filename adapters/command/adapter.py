"""Fill a folder, run a program in it, read what it left."""

import shutil
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath

from uqflow import File, FolderAdapter, Inputs, Outputs, RunFailed, StudyError, run_program

from ..fields import field_terms
from .outputs import Output
from .templates import Template


@dataclass(frozen=True, kw_only=True)
class Command(FolderAdapter):
    command: list[str]
    outputs: dict[str, Output]
    templates: list[File] = field(default_factory=list)
    files: list[File] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not self.command or not self.command[0].strip():
            raise StudyError('is empty; list the program and its arguments, as ["ccx", "beam"]', "command")
        if not self.outputs:
            raise StudyError("is empty; add one, as y = { regex = 'result = (\\S+)' }", "outputs")
        names = self._placed
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise StudyError(f"{twice} would be placed twice in a run's folder; list it once", "files")
        for name, output in self.outputs.items():
            if output.file and str(PurePosixPath(output.file)) in {file.name for file in self.files}:
                problem = f"{output.file} is also in files, so a run that writes nothing would pass; remove it there"
                raise StudyError(problem, f"outputs.{name}.file")

    def fingerprint(self) -> Mapping[str, object]:
        templates = {f"template {file.name}": file for file in self.templates}
        return {"command": self.command, **templates, **{f"file {file.name}": file for file in self.files}}

    def reader_fingerprint(self) -> object:
        return self.outputs

    def output_names(self) -> Sequence[str]:
        return list(self.outputs)

    def check(self, inputs: Inputs) -> Sequence[str]:
        used: set[str] = set()
        for position, argument in enumerate(self.command, 1):
            if "{{" in argument:
                used |= Template.of_text(argument).check(inputs, f"command[{position}]")
        for file in self.templates:
            names = Template.of_file(file).check(inputs, "templates")
            if not names:
                example = "{{ " + next(iter(inputs)) + " }}"
                raise StudyError(
                    f"{file.name} names no input; write one as {example}, or move it to files", "templates"
                )
            used |= names
        if not used:
            raise StudyError(
                "is missing, so no input reaches the solver; list a deck with {{ name }} in it", "templates"
            )
        used |= field_terms(inputs)
        unused = [name for name in inputs if name not in used]
        return [f"No template or argument uses {', '.join(unused)}, so the solver never sees it."] if unused else []

    def check_machine(self) -> None:
        program = self.command[0]
        relative = "/" in program and not Path(program).is_absolute()
        placed = str(PurePosixPath(program)) in self._placed
        if "{{" in program or (placed if relative else shutil.which(program)):
            return
        if relative:
            mend = "list it in files to place it in each run's folder, or give its full path"
        elif placed:
            mend = f'write "./{program}" for the one in the run\'s folder'
        elif " " in program:
            mend = "there is no shell, so give each word as its own item of the list"
        else:
            mend = "install it, put it on PATH, or give its full path"
        raise StudyError(f"the executable {program!r} was not found; {mend}", "command")

    def solve(self, inputs: Inputs, folder: Path) -> None:
        for file in self.files:
            file.write(folder)
        for file in self.templates:
            File(_rendered_name(file), Template.of_file(file).render_bytes(inputs), file.executable).write(folder)
        command = [Template.of_text(word).render(inputs) if "{{" in word else word for word in self.command]
        if "/" in command[0] and str(PurePosixPath(command[0])) in self._placed:
            (folder / command[0]).chmod(0o755)  # the bit is often lost in an archive or on Windows
        try:
            run_program(command, folder, timeout=self.timeout)
        except RunFailed as failure:
            scripts = (word for word in command[1:] if word.endswith((".py", ".sh", ".m", ".jl", ".R", ".pl")))
            if absent := next((word for word in scripts if not (folder / word).exists()), None):
                failure.args = (f"{failure}; {absent} is not in the run's folder: list it in model.files",)
            raise

    def read(self, folder: Path) -> Outputs:
        return {name: output.read(name, folder) for name, output in self.outputs.items()}

    @property
    def _placed(self) -> list[str]:
        return [*(file.name for file in self.files), *map(_rendered_name, self.templates)]


def _rendered_name(template: File) -> str:
    return template.name.removesuffix(".j2")
