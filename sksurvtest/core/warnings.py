"""The package's warnings."""

import inspect
import warnings


class SmallSampleWarning(UserWarning):
    """The data are too few or too uneven for the chosen calibration to be trusted.

    Examples
    --------
    >>> import warnings
    >>> from sksurvtest import SmallSampleWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", SmallSampleWarning)
    """


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's own line, however deep in the package the cause is found."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("sksurvtest."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
