"""The package's warnings."""

import inspect
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from sksurvtest.core.messages import Message

# Unlike warnings.catch_warnings, a context variable is safe on workers that run several threads.
_collected: ContextVar[list[Message] | None] = ContextVar("collected_warnings", default=None)


class SmallSampleWarning(UserWarning):
    """The data are too few or too uneven for the chosen calibration to be trusted.

    Examples
    --------
    >>> import warnings
    >>> from sksurvtest import SmallSampleWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", SmallSampleWarning)
    """


class RedundantCovariateWarning(UserWarning):
    """A covariate was left out, since it is constant or follows from the others. That changes no result.

    Examples
    --------
    >>> import warnings
    >>> from sksurvtest import RedundantCovariateWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", RedundantCovariateWarning)
    """


class ImbalanceWarning(UserWarning):
    """Adjusted curves could not be balanced for a rare level of a covariate, since one group lacks it.

    Examples
    --------
    >>> import warnings
    >>> from sksurvtest import ImbalanceWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", ImbalanceWarning)
    """


class MisfitWarning(UserWarning):
    """Cox's model fits so badly that the robust (sandwich) variance was used in place of its own.

    Examples
    --------
    >>> import warnings
    >>> from sksurvtest import MisfitWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", MisfitWarning)
    """


class TiedEventsWarning(UserWarning):
    """Tied events cluster within groups, as in data read off a figure, and a test takes that for evidence.

    Examples
    --------
    >>> import warnings
    >>> from sksurvtest import TiedEventsWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", TiedEventsWarning)
    """


class CensoringWarning(UserWarning):
    """Follow-up differs between the groups, which biases a test.

    Examples
    --------
    >>> import warnings
    >>> from sksurvtest import CensoringWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", CensoringWarning)
    """


@contextmanager
def collected_warnings() -> Iterator[list[Message]]:
    """Gather the package's warnings in a list, for a loop of many fits to count or to report once."""
    messages: list[Message] = []
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)


@contextmanager
def noted_warnings() -> Iterator[list[Message]]:
    """List the package's warnings, and still raise each once."""
    try:
        with collected_warnings() as messages:
            yield messages
    finally:
        for message in dict.fromkeys(messages):
            warn(message, message.category)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's own line, however deep in the package the cause is found."""
    if (messages := _collected.get()) is not None:
        messages.append(Message(message))
        messages[-1].category = category
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(("sksurvtest.", "contextlib")):
        frame, level = frame.f_back, level + 1
    warnings.warn(str(message), category, stacklevel=level)
