"""Runs the server as its child, and stops it if its last user dies without doing so.

Usage: python -m config.embedded.keeper DATA_DIR UID GID COMMAND...
"""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from config.embedded import locks


def keep(data_dir: Path, uid: int, gid: int, command: list[str]) -> int:
    switch: dict[str, Any] = {} if uid == os.geteuid() else {"user": uid, "group": gid, "extra_groups": []}
    server = subprocess.Popen(command, cwd="/", **switch)
    while server.poll() is None:
        with suppress(subprocess.TimeoutExpired):
            return server.wait(timeout=1)
        try:
            # Never wait here: a server that died meanwhile cannot be replaced until we have reaped it.
            with suppress(BlockingIOError), locks.in_control(data_dir, wait=False):
                if not locks.is_held(data_dir / locks.USERS):
                    server.send_signal(signal.SIGINT)
                    server.wait()
        except FileNotFoundError:  # The data folder was deleted, so there is nothing left to save.
            server.send_signal(signal.SIGQUIT)
    return server.returncode


if __name__ == "__main__":
    sys.exit(keep(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]), sys.argv[4:]))
