"""Errors that are the user's to fix, and the safe display of users' text."""

__all__ = ["UsageError", "UserError", "printable"]


class UserError(Exception):
    """Something stops the work. The message is one line: the cause, and what to do."""


class UsageError(UserError):
    """The call itself is wrong, so the command exits with status 2."""


def printable(text: str) -> str:
    """`text` with its control characters spelled out, so that a name cannot drive a terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)
