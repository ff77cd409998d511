"""The data folder and what is kept in it. Folders that we did not create keep their permissions."""

import os
import secrets
import tempfile
from contextlib import suppress
from pathlib import Path

import platformdirs


def default_data_dir() -> Path:
    # PostgreSQL will not run as root, and no other user can reach root's home.
    if os.geteuid() == 0:
        return Path("/var/lib/standing-order")
    return platformdirs.user_data_path("standing-order")


def make_data_dir(folder: Path) -> None:
    """Create the folder and any missing parents. As root, let the database's own user pass through them."""
    mode = 0o711 if os.geteuid() == 0 else 0o700
    for missing in reversed([path for path in (folder, *folder.parents) if not path.is_dir()]):
        try:
            missing.mkdir(mode)
        except FileExistsError:
            if not missing.is_dir():
                raise
        else:
            missing.chmod(mode)  # mkdir's mode is cut down by the umask.


def private_folder(folder: Path) -> Path:
    folder.mkdir(0o700, exist_ok=True)
    return folder


def stored_secret(file: Path) -> str:
    """The secret in this file, generated on first use. Commands that start together agree on it."""
    if not file.exists():
        with tempfile.NamedTemporaryFile("w", dir=file.parent) as draft, suppress(FileExistsError):
            draft.write(secrets.token_urlsafe(48))
            draft.flush()
            os.fsync(draft.fileno())
            os.link(draft.name, file)
    return file.read_text().strip()
