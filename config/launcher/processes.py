"""Starts, watches and stops the long-running processes."""

import ctypes
import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress

from django.core.management import CommandError

STOP_SECONDS = 20
PR_SET_PDEATHSIG = 1


class Supervisor:
    def __init__(self) -> None:
        self.children: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, name: str, module: Sequence[str], *, pass_fds: Sequence[int] = ()) -> None:
        self.children[name] = subprocess.Popen(
            # -P: a `config` in the current folder must not stand in for ours.
            [sys.executable, "-P", "-m", *module],
            stdin=subprocess.DEVNULL,
            pass_fds=pass_fds,
            start_new_session=True,  # Ctrl-C reaches only us, and we stop each child in its own way.
            preexec_fn=_end_with_parent,
        )

    def check(self) -> None:
        for name, child in self.children.items():
            if (code := child.poll()) is not None:
                how = f"signal {-code}" if code < 0 else f"exit code {code}"
                raise CommandError(f"The {name} ended with {how}, so everything was stopped.")

    def stop(self) -> None:
        """Let work in hand finish, until the deadline or a second Ctrl-C. What is cut short is taken up next time."""
        with suppress(KeyboardInterrupt, subprocess.TimeoutExpired):
            for child in self.children.values():
                child.terminate()
            deadline = time.monotonic() + STOP_SECONDS
            for child in self.children.values():
                child.wait(max(0, deadline - time.monotonic()))
        for child in self.children.values():
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(child.pid, signal.SIGKILL)
            child.wait()


def _end_with_parent() -> None:
    """Even if we are killed outright, no worker is left behind, charging cards unseen."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGTERM)
