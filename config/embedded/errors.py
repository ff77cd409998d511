from django.db import OperationalError


class CannotStart(OperationalError):
    def __init__(self, cause: str) -> None:
        super().__init__(f"The embedded database cannot start: {cause}.")
