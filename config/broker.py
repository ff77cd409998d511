"""Celery's queue of files, for one machine. Kombu's own lets a worker read a message before it is written."""

import hashlib
import uuid
from contextlib import suppress
from pathlib import Path
from queue import Empty
from typing import Any

from kombu.transport import filesystem, virtual
from kombu.utils.json import dumps, loads


class Channel(filesystem.Channel):
    # Without broadcasts there is no routing table on disk for processes to race over.
    supports_fanout = False
    get_table = virtual.Channel.get_table

    # Kombu's two base classes name the second argument differently.
    def _put(self, queue: str, message: dict[str, Any], **kwargs: Any) -> None:  # type: ignore[override]
        folder, name = Path(self.data_folder_out), uuid.uuid4().hex
        draft = folder / f"{name}.draft"
        draft.write_text(dumps(message))
        if job := message.get("headers", {}).get("periodic_task_name"):
            # A job's new message replaces its waiting one, so nothing piles up while no worker runs.
            name = hashlib.sha256(job.encode()).hexdigest()[:32]
        draft.replace(folder / f"{name}.{queue}.msg")

    def _get(self, queue: str, timeout: float | None = None) -> dict[str, Any]:
        for message in sorted(Path(self.data_folder_in).glob(f"*.{queue}.msg"), key=_written_at):
            mine = message.with_name(f"{uuid.uuid4().hex}.taken")
            # Another worker may be first, and a power cut may have left the file empty.
            with suppress(FileNotFoundError, ValueError):
                message.rename(mine)
                content = mine.read_text()
                mine.unlink()
                return loads(content)
        raise Empty


class Transport(filesystem.Transport):
    Channel = Channel


def _written_at(message: Path) -> int:
    try:
        return message.stat().st_mtime_ns
    except FileNotFoundError:
        return 0
