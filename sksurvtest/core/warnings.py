"""The package's warnings."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# Unlike warnings.catch_warnings, a context variable is safe on workers that run several threads.
_collected: ContextVar[list[str] | None] = ContextVar("collected_warnings", default=None)


class SmallSampleWarning(UserWarning):
    """The data are too few or too uneven for the chosen calibration to be trusted.

    Examples
    --------
    >>> import warnings
    >>> from sksurvtest import SmallSampleWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", SmallSampleWarning)
    """


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Gather the package's warnings in a list, for a loop of many fits to count or to report once."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's own line, however deep in the package the cause is found."""
    if (messages := _collected.get()) is not None:
        messages.append(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("sksurvtest."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
