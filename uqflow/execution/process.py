"""Programs that end, with all their descendants, when they are told to or when their parent dies."""

import os
import select
import signal
import subprocess
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

from ..errors import RunFailed, RunInterrupted, RunTimedOut

# The guard waits on a pipe from us, which closes however we die, SIGKILL included. Each line names the
# process group to end, and "end" asks for that now. Descendants that left the group are found, on Linux,
# by a mark that they inherit in their environment; the search repeats because they may fork meanwhile.
_GUARD = """
trap '' INT TERM HUP
while read -r line && [ "$line" != end ]; do group=$line; done
[ "$line" = end ] || sleep "$2"
[ -z "$group" ] || kill -9 "-$group"
for _ in 1 2 3; do
    found=$(grep -lsF "$1=" /proc/[0-9]*/environ)
    [ -n "$found" ] || break
    for file in $found; do pid=${file#/proc/}; kill -9 "${pid%/environ}"; done
done
"""
_OUTSIDE_SIGNALS = (signal.SIGHUP, signal.SIGINT, signal.SIGKILL, signal.SIGTERM)
_shared = threading.local()
_awaited: dict[int, "ProcessTree"] = {}
"""The tree for which each thread waits in `run_program`."""


class _Guard:
    """Watches over one process tree at a time."""

    def __init__(self, grace: int = 0) -> None:
        self.mark = f"UQFLOW_TREE_{os.urandom(16).hex()}"
        self.process = subprocess.Popen(
            ["/bin/sh", "-c", _GUARD, "uqflow-guard", self.mark, str(grace)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env={"PATH": f"{os.defpath}:{os.environ.get('PATH', '')}"},  # no mark, or an outer guard ends it
            process_group=0,
            bufsize=0,
        )

    def tell(self, line: object) -> None:
        assert self.process.stdin
        with suppress(BrokenPipeError, ValueError):  # it has ended
            self.process.stdin.write(f"{line}\n".encode())

    def wait(self) -> None:
        assert self.process.stdin
        self.process.wait()
        self.process.stdin.close()

    def dismiss(self) -> None:
        self.process.kill()
        self.wait()


@contextmanager
def sharing_a_guard() -> Iterator[None]:
    """Let this thread's programs take turns under one guard, which costs as much to start as a quick solver."""
    outer, _shared.idle = getattr(_shared, "idle", None), []
    try:
        yield
    finally:
        idle, _shared.idle = _shared.idle, outer
        for guard in idle:
            guard.dismiss()


class ProcessTree:
    """A process and its descendants. They outlive this process by `grace` seconds at most."""

    def __init__(
        self, command: Sequence[str], *, env: Mapping[str, str] | None = None, grace: int = 0, **options: Any
    ) -> None:
        self._idle: list[_Guard] | None = None if grace else getattr(_shared, "idle", None)
        reusable = self._idle and self._idle[-1].process.poll() is None
        self._guard = self._idle.pop() if self._idle and reusable else _Guard(grace)
        added = {os.fsencode(name): os.fsencode(value) for name, value in (env or {}).items()}
        environment = os.environb.copy() | added | {self._guard.mark.encode(): b"1"}
        try:
            self.root = subprocess.Popen(command, env=environment, process_group=0, **options)
        except BaseException as error:
            if not isinstance(error, OSError):  # an interrupt may have come after the fork
                self._guard.tell("end")
                self._guard.wait()
            self._guard.dismiss()
            raise
        self._guard.tell(self.root.pid)

    def wait(self, seconds: float | None) -> int:
        """As `Popen.wait`, which would poll if given a limit, and so be late."""
        if seconds is not None and hasattr(os, "pidfd_open"):
            with suppress(OSError), ExitStack() as stack:
                stack.callback(os.close, handle := os.pidfd_open(self.root.pid))
                watch = select.poll()
                watch.register(handle, select.POLLIN)
                if not watch.poll(min(1000 * seconds, 2**31 - 1)) and 1000 * seconds < 2**31:
                    raise subprocess.TimeoutExpired(self.root.args, seconds)
        return self.root.wait(seconds)

    def doom(self) -> None:
        """Have the whole tree ended soon. Any thread may ask; the owner must still call `kill`."""
        self._guard.tell("end")

    def kill(self) -> None:
        """End the whole tree, wherever its members went."""
        self.doom()
        self._guard.wait()
        self.root.kill()
        self.root.wait()

    def release(self) -> None:
        """End what a root that exited by itself left in its group. Quicker than `kill`."""
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.root.pid, signal.SIGKILL)
        if self._idle is None:
            self._guard.dismiss()
        else:
            self._guard.tell("")  # the group's number may be given out again
            self._idle.append(self._guard)


def interrupt_program(thread: int) -> None:
    """End the program for which a thread waits in `run_program`, if any. Its run counts as interrupted."""
    if tree := _awaited.pop(thread, None):
        tree.doom()


def run_program(
    command: Sequence[str],
    folder: Path,
    *,
    timeout: timedelta | None = None,
    env: Mapping[str, str] | None = None,
    stdin: str | None = None,
) -> None:
    """Run a program in `folder`, without a shell, and raise RunFailed unless it exits with 0.

    Its output goes to `stdout.log` and `stderr.log` there, and uqflow quotes their tails if the run
    fails. `env` adds to the environment, and `stdin` names a file there to be its standard input. A
    timeout, or the death of the worker, ends its process tree.
    """
    with ExitStack() as logs:
        stdout, stderr = (
            logs.enter_context((folder / f"{n}.log").open("ab", buffering=0)) for n in ("stdout", "stderr")
        )
        try:
            source = logs.enter_context((folder / stdin).open("rb")) if stdin else subprocess.DEVNULL
        except OSError as error:
            raise RunFailed(f"cannot read {stdin}, the standard input of {command[0]}: {error.strerror}") from None
        try:
            tree = ProcessTree(command, env=env, cwd=folder, stdin=source, stdout=stdout, stderr=stderr)
        except OSError as error:
            raise RunFailed(f"cannot start {command[0]}: {error.strerror}") from None
    thread = threading.get_ident()
    try:
        _awaited[thread] = tree
        status = tree.wait(timeout.total_seconds() if timeout else None)
    except subprocess.TimeoutExpired as expired:
        tree.kill()
        raise RunTimedOut(f"{command[0]} was stopped at its timeout of {expired.timeout:g} s") from None
    except BaseException:
        tree.kill()
        raise
    finally:
        doomed = _awaited.pop(thread, None) is None
    killing = _killing(status)
    if killing or doomed:  # it had no chance to end what it started
        tree.kill()
    else:
        tree.release()
    if killing:
        raise RunInterrupted(f"{command[0]} {killing}")
    if status < 0:
        raise RunFailed(f"{command[0]} crashed: {signal.strsignal(-status)}")
    if status:
        raise RunFailed(f"{command[0]} exited with status {status}")


def _killing(status: int) -> str:
    """How a program was killed from outside, if it was."""
    if -status in _OUTSIDE_SIGNALS:
        return f"was killed by {signal.Signals(-status).name}"
    if status - 128 in (signal.SIGKILL, signal.SIGTERM):  # how a shell script tells the same of its program
        return f"exited with status {status} ({signal.Signals(status - 128).name})"
    return ""
