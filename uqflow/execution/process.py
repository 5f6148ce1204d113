"""Programs that end, with all their descendants, when they are told to or when their parent dies."""

import os
import signal
import subprocess
import uuid
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

from ..errors import RunFailed, RunInterrupted, RunTimedOut

# The guard leads the program's process group and waits on a pipe from us. The pipe closes however we
# die, SIGKILL included. Descendants that left the group are found, on Linux, by a mark that they
# inherit in their environment; the search repeats because they may fork meanwhile.
_GUARD = """
trap '' INT TERM HUP
read -r _ || sleep "$2"
for _ in 1 2 3; do
    found=$(grep -lsF "$1=" /proc/[0-9]*/environ)
    [ -n "$found" ] || break
    for file in $found; do pid=${file#/proc/}; kill -9 "${pid%/environ}"; done
done
kill -9 0
"""
_OUTSIDE_SIGNALS = (signal.SIGHUP, signal.SIGINT, signal.SIGKILL, signal.SIGTERM)


class ProcessTree:
    """A process and its descendants. They outlive this process by `grace` seconds at most."""

    def __init__(
        self, command: Sequence[str], *, env: Mapping[str, str] | None = None, grace: int = 0, **options: Any
    ) -> None:
        mark = f"UQFLOW_TREE_{uuid.uuid4().hex}"
        self._guard = subprocess.Popen(
            ["/bin/sh", "-c", _GUARD, "uqflow-guard", mark, str(grace)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env={"PATH": f"{os.defpath}:{os.environ.get('PATH', '')}"},  # no mark, or an outer guard ends it
            process_group=0,
        )
        environment = {**os.environ, **(env or {}), mark: "1"}
        try:
            self.root = subprocess.Popen(command, env=environment, process_group=self._guard.pid, **options)
        except BaseException:
            self._guard.kill()
            self._guard.communicate()
            raise

    def kill(self) -> None:
        """End the whole tree, wherever its members went."""
        self._guard.communicate(b"\n")
        self.root.kill()
        self.root.wait()

    def release(self) -> None:
        """End what a root that exited by itself left in its group. Quicker than `kill`."""
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._guard.pid, signal.SIGKILL)
        self._guard.communicate()


def run_program(
    command: Sequence[str],
    folder: Path,
    *,
    timeout: timedelta | None = None,
    env: Mapping[str, str] | None = None,
) -> None:
    """Run a program in `folder`, without a shell, and raise RunFailed unless it exits with 0.

    Its output goes to `stdout.log` and `stderr.log` there, and uqflow quotes their tails if the run
    fails. `env` adds to the environment. A timeout, or the death of the worker, ends its process tree.
    """
    with ExitStack() as logs:
        stdout, stderr = (logs.enter_context((folder / f"{n}.log").open("ab")) for n in ("stdout", "stderr"))
        try:
            tree = ProcessTree(command, env=env, cwd=folder, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr)
        except OSError as error:
            raise RunFailed(f"cannot start {command[0]}: {error.strerror}") from None
    try:
        status = tree.root.wait(timeout.total_seconds() if timeout else None)
    except subprocess.TimeoutExpired as expired:
        tree.kill()
        raise RunTimedOut(f"{command[0]} was stopped at its timeout of {expired.timeout:g} s") from None
    except BaseException:
        tree.kill()
        raise
    tree.release()
    if -status in _OUTSIDE_SIGNALS:
        raise RunInterrupted(f"{command[0]} was killed by {signal.Signals(-status).name}")
    if status < 0:
        raise RunFailed(f"{command[0]} crashed: {signal.strsignal(-status)}")
    if status:
        raise RunFailed(f"{command[0]} exited with status {status}")
