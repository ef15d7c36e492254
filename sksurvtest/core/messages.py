"""Messages that know which of their words name an argument or a row, so that the command can use its own names.

Each class is a string that reads as a user of the library needs it. Join them with `Message`: an f-string would keep
the words and lose the fields.
"""

from typing import Any, Self


class Name(str):
    """That of an argument or a class, as in ``time_enter``; or of one column, as in ``covariates['age']``."""

    name: str
    column: Any

    def __new__(cls, name: str, column: Any = None) -> Self:
        text = super().__new__(cls, name if column is None else f"{name}[{column!r}]")
        text.name, text.column = name, column
        return text


class Position(str):
    """That of a row among those that were given, from 0."""

    position: int

    def __new__(cls, position: int) -> Self:
        text = super().__new__(cls, f"position {position}")
        text.position = position
        return text


class FollowUp(str):
    """A value of the argument `follow_up`. Each end is a time as it would be typed, or None."""

    ends: tuple[str | None, str | None]

    def __new__(cls, start: str | None, end: str | None = None) -> Self:
        text = super().__new__(cls, f"follow_up=({start}, {end})")
        text.ends = start, end
        return text


class Message(str):
    """The text of an error or a warning. A part may be an error, which stands for its own message."""

    parts: tuple[str, ...]
    category: type[Warning] = UserWarning  # of a warning that was collected, so that it can be raised again

    def __new__(cls, *parts: str | Exception) -> Self:
        flat: list[str] = []
        for part in map(_text_of, parts):
            flat += part.parts if isinstance(part, Message) else [part]
        text = super().__new__(cls, "".join(flat))
        text.parts = tuple(flat)
        return text

    def __reduce__(self) -> tuple[type, tuple[str]]:
        """Only its text is pickled."""
        return str, (str(self),)


def _text_of(part: str | Exception) -> str:
    if isinstance(part, str):
        return part
    return part.args[0] if len(part.args) == 1 and isinstance(part.args[0], Message) else str(part)


def first_sentence(error: Exception) -> str:
    """The cause of an error, without its advice or its full stop."""
    return str(error).split(". ")[0].rstrip(".")
