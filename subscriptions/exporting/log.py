import getpass
from datetime import datetime

from notifications.services.edits import log


def log_export(kind: str, what: str, *, actor: str, now: datetime, **details: object) -> None:
    """For a download, call it before the first byte leaves, so that one that is cut short is in the log too."""
    log("staff.exported", f"Exported {what}.", {"export": kind, **details}, now=now, actor=actor)


def command_actor() -> str:
    """Names the server's account, which is all that a command knows of who ran it."""
    try:
        return f"command:{getpass.getuser()}"
    except (KeyError, OSError):  # A container's user may have no name.
        return "command"
