"""A throwaway PostgreSQL server on loopback."""

import itertools
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import psycopg

PASSWORD = "sesame-4711"


class Postgres:
    def __init__(self):
        # Not under pytest's folders, which the server's own user may not enter.
        self._folder = Path(tempfile.mkdtemp(prefix="uqflow-postgres-"))
        self._user = "postgres" if os.geteuid() == 0 else None  # it refuses to run as root
        (self._folder / "password").write_text(PASSWORD)
        if self._user:
            shutil.chown(self._folder, self._user)
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.port = probe.getsockname()[1]
        self._numbers = itertools.count()
        self._call("initdb", "-U", "uq", "--pwfile", "password", "-A", "password", "-E", "UTF8", "--no-locale", "-N")
        self.start()

    def start(self):
        self._call("pg_ctl", "-l", "log", "-o", f"-h 127.0.0.1 -p {self.port} -k {self._folder} -F", "-w", "start")

    def crash(self):
        self._call("pg_ctl", "-m", "immediate", "-w", "stop")

    def close(self):
        self.crash()
        shutil.rmtree(self._folder)

    def new_database(self):
        server, name = f"postgresql://uq:{PASSWORD}@127.0.0.1:{self.port}", f"store{next(self._numbers)}"
        with psycopg.connect(f"{server}/postgres", autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return f"{server}/{name}"

    def _call(self, program, *arguments):
        path = shutil.which(program) or max(Path("/usr/lib/postgresql").glob(f"*/bin/{program}"))
        command = [path, "-D", self._folder / "data", *arguments]
        subprocess.run(command, user=self._user, cwd=self._folder, check=True, stdout=subprocess.DEVNULL)
