class Refused(Exception):
    """The rules do not allow this. The message is one sentence, fit to show to whoever asked."""

    def __init__(self, message: str, *, field: str | None = None) -> None:
        super().__init__(message)
        self.message = message
        self.field = field
