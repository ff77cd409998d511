"""Programs that the soak starts, kills by process id, and starts again."""

import os
import signal
import subprocess
import time
from contextlib import suppress

import psutil


class Failed(Exception):
    pass


def wait_until(condition, what, seconds, *, every=0.05):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        if time.monotonic() > deadline:
            raise Failed(f"Waited {seconds} s in vain for {what}.")
        time.sleep(every)
    return found


class Program:
    def __init__(self, name, command, folder, *, ready, **options):
        self.name, self.command, self.ready, self.options = name, [str(word) for word in command], ready, options
        self.log = folder / f"{name}.log"
        self.log.touch()
        self.process, self._read_from = None, 0

    def start(self):
        self.skip_log()
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                self.command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True, **self.options
            )

    def wait_until_ready(self):
        wait_until(lambda: self.has_logged(self.ready), f"{self.name} to start", 180)

    def skip_log(self):
        self._read_from = self.log.stat().st_size

    def has_logged(self, words):
        if self.process.poll() is not None:
            raise Failed(f"{self.name} ended by itself, with code {self.process.returncode}.")
        return words.encode() in self.log.read_bytes()[self._read_from :]

    def is_talking_to(self, port):
        return any(
            link.raddr and link.raddr.port == port for link in psutil.Process(self.process.pid).net_connections()
        )

    def kill(self):
        """With its children, since PostgreSQL's would otherwise end in good order."""
        if self.process is None or self.process.poll() is not None:
            return
        os.kill(self.process.pid, signal.SIGSTOP)  # So that it starts no more.
        children = psutil.Process(self.process.pid).children(recursive=True)
        for child in children:
            with suppress(psutil.NoSuchProcess):
                child.kill()
        self.process.kill()
        self.process.wait()
        wait_until(lambda: not any(map(_is_alive, children)), f"the children of {self.name} to end", 30)

    def stop(self):
        if self.process is not None:
            self.process.send_signal(signal.SIGINT)
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(10)
            self.kill()


def _is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False
