"""One PostgreSQL server per data folder. Its first user starts it and its last user stops it."""

import atexit
import fcntl
import hashlib
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

from config.embedded import locks
from config.embedded.errors import CannotStart
from config.embedded.programs import MAJOR_VERSION, Account

DATABASE = "standing_order"
START_SECONDS = 300  # Recovery after a crash can be slow.
START_TRIES = 4
STOP_SECONDS = 60
TUNING = {
    "listen_addresses": "",
    "max_connections": "200",
    "shared_buffers": "256MB",
    "max_wal_size": "2GB",
    "random_page_cost": "1.1",
    "timezone": "UTC",
    # Failed statements and their details hold customers' data.
    "log_min_error_statement": "panic",
    "log_error_verbosity": "terse",
    "log_checkpoints": "off",
}
THROWAWAY = {"fsync": "off", "synchronous_commit": "off", "full_page_writes": "off"}


class Server:
    port = 5432  # Only names the socket file: the server listens on no network.

    def __init__(self, data_dir: Path, *, durable: bool) -> None:
        self.data_dir = data_dir
        self.durable = durable
        self.cluster = data_dir / "postgres"
        self.log = data_dir / "postgres.log"
        self.socket_folder = _socket_folder(self.cluster)
        self._membership: int | None = None

    def join(self) -> None:
        """Count this process as a user until it ends, and see that the server runs."""
        if self._membership is not None and self._is_listening():
            return
        try:
            with locks.in_control(self.data_dir):
                if self._membership is None:
                    self._membership = locks.take(self.data_dir / locks.USERS, fcntl.LOCK_SH)
                    atexit.register(self.leave)
                self._bring_up()
        except OSError as error:
            raise CannotStart(f"{error.filename or self.data_dir} cannot be used ({error.strerror})") from error

    def leave(self) -> None:
        """The last to leave waits for the server to stop, so the folder can be moved or deleted straight after."""
        if self._membership is None:
            return
        with suppress(FileNotFoundError), locks.in_control(self.data_dir):
            os.close(self._membership)
            self._membership = None
            if not locks.is_held(self.data_dir / locks.USERS) and self._is_listening():
                os.kill(int(self._status()[0]), signal.SIGINT)
                deadline = time.monotonic() + STOP_SECONDS
                while self._status() and time.monotonic() < deadline:
                    time.sleep(0.01)
                if self.socket_folder != self.cluster:
                    with suppress(OSError):
                        self.socket_folder.rmdir()

    def _status(self) -> list[str]:
        """The lines of PostgreSQL's own status file, from its process id to its state."""
        try:
            return [line.strip() for line in (self.cluster / "postmaster.pid").read_text().splitlines()]
        except FileNotFoundError:
            return []

    def _is_listening(self) -> bool:
        if not self._status():
            return False
        with socket.socket(socket.AF_UNIX) as probe:
            return probe.connect_ex(str(self.socket_folder / f".s.PGSQL.{self.port}")) == 0

    def _bring_up(self) -> None:
        """A start can fail only because a killed command's server is still coming or going, so it is tried again."""
        deadline = time.monotonic() + START_SECONDS
        keeper, starts = None, 0
        while not ((listening := self._is_listening()) and self._status()[-1:] == ["ready"]):
            needs_start = not listening and (keeper is None or keeper.poll() is not None)
            if time.monotonic() > deadline or (needs_start and starts == START_TRIES):
                raise CannotStart(f"{self.log} ends with “{_last_line(self.log.read_text(errors='replace'))}”")
            if needs_start:
                time.sleep(starts * 0.5)
                keeper, starts = self._start(), starts + 1
            time.sleep(0.01)

    def _start(self) -> subprocess.Popen[bytes]:
        account = Account(self.cluster)
        if not account.can_reach(self.data_dir):
            raise CannotStart(
                f"it does not run as root, and other users cannot reach {self.data_dir}, so set DATA_DIR to a folder "
                "that they can (such as /var/lib/standing-order), set DATABASE_URL, or run as an ordinary user"
            )
        programs = account.programs(self.data_dir)
        if not self.cluster.exists():
            self._create(account, programs)
        if (found := (self.cluster / "PG_VERSION").read_text().strip()) != MAJOR_VERSION:
            raise CannotStart(
                f"{self.cluster} was made by PostgreSQL {found} and this release has PostgreSQL {MAJOR_VERSION}, "
                "so back it up with the release that made it and restore into a new DATA_DIR"
            )
        with suppress(FileExistsError):
            account.make_folder(self.socket_folder)
        status = self.socket_folder.lstat()
        if self.socket_folder != self.cluster and (status.st_uid != account.uid or status.st_mode & 0o077):
            raise CannotStart(f"{self.socket_folder}, where its socket goes, is not private to it")

        options = {**TUNING, **({} if self.durable else THROWAWAY), "unix_socket_directories": self.socket_folder}
        command = [programs / "postgres", "-D", self.cluster, "-p", self.port]
        command += [f"--{name}={value}" for name, value in options.items()]
        keeper = [sys.executable, "-m", "config.embedded.keeper", self.data_dir, account.uid, account.gid, *command]
        with os.fdopen(os.open(self.log, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o600), "ab") as log:
            return subprocess.Popen(
                [str(word) for word in keeper],
                cwd=Path(__file__).parents[2],
                env={"LC_ALL": "C", "LD_LIBRARY_PATH": os.environ.get("LD_LIBRARY_PATH", "")},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C in one command must not stop the server under the others.
            )

    def _create(self, account: Account, programs: Path) -> None:
        """Build the cluster beside its place and then move it in, so that a half-made one is never used."""
        draft = self.data_dir / "postgres.new"
        shutil.rmtree(draft, ignore_errors=True)
        account.make_folder(draft)
        # The socket's folder is private, so whoever reaches the socket is trusted.
        initdb = ["--username=postgres", "--auth-local=trust", "--auth-host=reject", "--encoding=UTF8"]
        initdb += ["--locale=C", "--locale-provider=builtin", "--builtin-locale=C.UTF-8"]
        steps = (
            ([str(programs / "initdb"), *initdb, *([] if self.durable else ["--no-sync"])], ""),
            ([str(programs / "postgres"), "--single", "postgres"], f"CREATE DATABASE {DATABASE}"),
        )
        for command, script in steps:
            environment = {"PGDATA": str(draft), "LC_ALL": "C", "TZ": "UTC"}
            done = subprocess.run(
                command, input=script, cwd="/", env=environment, capture_output=True, text=True, **account.switch
            )
            if done.returncode:
                raise CannotStart(f"creating it failed with “{_last_line(done.stderr)}”")
        draft.rename(self.cluster)


@cache
def server_in(data_dir: Path, *, durable: bool) -> Server:
    return Server(data_dir, durable=durable)


def _socket_folder(cluster: Path) -> Path:
    """A socket's path has about 100 bytes, and PostgreSQL reads commas, quotes and spaces in it as syntax."""
    if re.fullmatch(r"[\w/.-]{1,80}", str(cluster), re.ASCII):
        return cluster
    # Not TMPDIR: every command on this data folder must arrive at the same place.
    return Path("/tmp", f"standing-order-{hashlib.sha256(bytes(cluster)).hexdigest()[:16]}")  # noqa: S108


def _last_line(output: str) -> str:
    lines = output.strip().splitlines() or [""]
    return next((line for line in reversed(lines[-5:]) if re.search("FATAL|PANIC|error", line)), lines[-1])
