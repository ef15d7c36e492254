"""Building ``y`` from the columns of a study, and reading it back."""

from typing import Any

import numpy as np

from sksurvtest.core.arrays import Array
from sksurvtest.core.parameters import listing
from sksurvtest.core.precision import as_doubles, tie_tolerance
from sksurvtest.core.warnings import warn
from sksurvtest.reading.columns import as_column, as_times, read_times, refuse_rows
from sksurvtest.reading.frames import check_same_row_order
from sksurvtest.reading.status import MAX_EVENT_CODES, read_causes, read_events

_COMPETING = ("event", "time", "competing")

NO_TIME = "A censored subject's time is that of their last contact. Leaving such subjects out would bias the result."
_NO_LEFT = "Where the event was found at the first visit, give 0."
_NO_RIGHT = "Where the event was never found, give numpy.inf (and so durations as numbers)."


def make_survival(time: Any, event: Any, *, event_value: Any = None) -> Array:
    """Build the structured array ``y`` from a time column and an event column.

    Parameters
    ----------
    time : array-like of shape (n_samples,)
        Follow-up times, zero or more. Timedeltas are converted to days.
    event : array-like of shape (n_samples,)
        True or 1 where the event was seen, False or 0 where the time is censored.
    event_value : scalar or list, optional
        The value, or values, of `event` that mark an event; every other value is censored. Required
        for any other coding, such as 1/2 or text, since a guess could reverse the result.

    Returns
    -------
    y : structured array of shape (n_samples,)
        Fields ``event`` and ``time``, as scikit-survival expects.

    See Also
    --------
    make_competing_risks : For competing risks.
    make_interval_survival : For interval-censored data.

    Examples
    --------
    >>> from sksurvtest import make_survival
    >>> make_survival([5, 8], ["dead", "alive"], event_value="dead").tolist()
    [(True, 5.0), (False, 8.0)]
    """
    check_same_row_order(time=time, event=event)
    times, dtype = _read_exits(time)
    y = np.empty(len(times), dtype=[("event", bool), ("time", dtype)])
    y["event"], y["time"] = read_events(event, event_value, times), times
    return y


def _read_exits(time: Any) -> tuple[Array, str]:
    """The times, and their type. Single precision is kept, since it tells how closely a parameter can match a time."""
    column = as_column("time", time, if_missing=NO_TIME)
    return as_times("time", column), "f4" if np.asarray(column).dtype == "f4" else "f8"


def make_competing_risks(time: Any, status: Any, event_value: Any, censored_value: Any = 0) -> Array:
    """Build ``y`` for competing risks, where one event rules out another, as death does a relapse.

    Tests then compare its cumulative incidence. Their curve is 1 minus the cumulative incidence, so "greater" and a
    positive z still mean that later groups do better. Figures and reports show the incidence itself.

    Parameters
    ----------
    time : array-like of shape (n_samples,)
        The time of the first event of any kind, or of censoring. Timedeltas are converted to days.
    status : array-like of shape (n_samples,)
        What happened then.
    event_value : scalar or list
        The value, or values, of `status` that mark the event of interest.
    censored_value : scalar or list, default=0
        Those that mark a censored time; ``[]`` if there is none. Every other value is a competing event.

    Returns
    -------
    y : structured array of shape (n_samples,)
        Fields ``event``, ``time`` and ``competing``.

    See Also
    --------
    make_survival : For right-censored data.

    Examples
    --------
    >>> from sksurvtest import make_competing_risks
    >>> make_competing_risks([5, 8, 9], ["relapse", "death", "alive"], "relapse", "alive").tolist()
    [(True, 5.0, False), (False, 8.0, True), (False, 9.0, False)]
    """
    check_same_row_order(time=time, status=status)
    times, dtype = _read_exits(time)
    y = np.empty(len(times), dtype=[("event", bool), ("time", dtype), ("competing", bool)])
    y["time"], (y["event"], y["competing"]) = times, read_causes(status, event_value, censored_value, times)
    return y


def make_interval_survival(left: Any, right: Any) -> Array:
    """Build ``y`` for interval-censored or left-censored events, known only to lie between two visits.

    Parameters
    ----------
    left : array-like of shape (n_samples,)
        The last time at which the subject was known to be free of the event; 0 if it was found at the first visit (left
        censoring). Timedeltas are converted to days.
    right : array-like of shape (n_samples,)
        The first time by which the event had happened; infinite if it was never found. The event
        lies in (left, right], or at that very time if the two are equal.

    Returns
    -------
    y : structured array of shape (n_samples,)
        Fields ``left`` and ``right``.

    See Also
    --------
    make_survival : For right-censored data.

    Examples
    --------
    >>> import numpy as np
    >>> from sksurvtest import make_interval_survival
    >>> make_interval_survival([0, 6, 12], [6, 6, np.inf]).tolist()
    [(0.0, 6.0), (6.0, 6.0), (12.0, inf)]
    """
    check_same_row_order(left=left, right=right)
    left = np.asarray(as_column("left", left, if_missing=_NO_LEFT))
    right = np.asarray(as_column("right", right, len(left), _NO_RIGHT))
    never = np.asarray(right == np.inf) if right.dtype.kind in "fO" else np.zeros(len(left), bool)
    if never.any():  # for the checks, which name rows by position, an infinity gives way to a zero of the same type
        right = np.where(never, 0 if never.all() else 0 * right[never.argmin()], right)
    ends = np.array([read_times("left", left), np.where(never, np.inf, read_times("right", right))])
    if "f4" in (left.dtype, right.dtype):  # the same visit must be the same number at both ends
        ends = as_doubles(ends.astype("f4"))
    remedy = "The event lies in (left, right]. Are the two swapped? If it was never found, right is infinite."
    refuse_rows("left", ends[0] > ends[1] * (1 + tie_tolerance(left.dtype, right.dtype)), "above right", remedy)
    y = np.empty(len(left), dtype=[("left", float), ("right", float)])
    y["left"], y["right"] = ends.min(axis=0), ends[1]
    return y


def read_survival(y: Any) -> tuple[Array, Array]:
    """Return the times and event flags of a scikit-survival structured array."""
    fields = getattr(getattr(y, "dtype", None), "names", None) or ()
    if fields == ("left", "right"):
        raise TypeError("Interval censoring is not taken here; it is by the log-rank family and by plot_survival.")
    if fields == _COMPETING:
        raise TypeError(
            "Competing events are not taken here; they are by the log-rank family, the tests of effects, "
            "plot_survival, screening and prefitted risk groups. "
            "For the cause-specific hazard, give make_survival(y['time'], y['event'])."
        )
    flags = [field for field in fields if y.dtype[field].kind == "b"]
    if len(fields) != 2 or len(flags) != 1:
        got = f"fields {y.dtype}" if fields else type(y).__name__
        raise TypeError(
            f"y must be a structured array with a boolean event field and a time field; got {got}. "
            + _how_to_build(y, fields)
        )
    if y.size == 0:
        raise ValueError("y has no rows.")
    if flags[0].upper() == "CNSR":
        warn(
            f"In y's field {flags[0]!r}, True is read as the event, but CDISC's CNSR is 0 for an event. If that is "
            "the coding, build y with make_survival(time, cnsr, event_value=0)."
        )
    (time_field,) = set(fields) - set(flags)
    times = as_times("y's time", as_column("y's time", y[time_field], if_missing=NO_TIME))
    return times, as_column("y's event", y[flags[0]])


def _how_to_build(y: Any, fields: tuple[str, ...]) -> str:
    """scikit-survival codes competing risks as integers, with 0 for censored; R often has 1 for that."""
    coded = [field for field in fields if y.dtype[field].kind in "iuf" and (y[field] % 1 == 0).all()]
    coded = [field for field in coded if len(np.unique(y[field])) <= MAX_EVENT_CODES and y[field].max(initial=0) > 1]
    if len(fields) != 2 or not coded:
        return "Build it with make_survival(time, event)."
    (time,), codes = set(fields) - {coded[0]}, np.unique(y[coded[0]]).astype(int)
    columns = f"y[{time!r}], y[{coded[0]!r}]"
    competing = f"y = make_competing_risks({columns}, event_value={codes[codes > 0][0]}"
    if 0 in codes:
        return f"Its {coded[0]!r} holds {listing(codes)}. Name the cause of interest, as in {competing})."
    return (
        f"Its {coded[0]!r} holds {listing(codes)}. If {codes[0]} means censored, write y = make_survival({columns}, "
        f"event_value={codes[-1]}); if all are causes, {competing}, censored_value=[])."
    )


def read_outcomes(y: Any) -> tuple[Array, Array, Array | None, Array | None]:
    """The times or left ends, whether there is an event, any right ends, and any flags of competing events."""
    fields = getattr(getattr(y, "dtype", None), "names", None)
    if fields == _COMPETING and y.dtype["competing"].kind == "b":
        time, event = read_survival(y[["event", "time"]])
        refuse_rows("y", event & y["competing"], "both an event and a competing one", "Use make_competing_risks.")
        return time, event, None, np.ascontiguousarray(y["competing"])
    if fields != ("left", "right"):
        return *read_survival(y), None, None
    if y.size == 0:
        raise ValueError("y has no rows.")
    y = make_interval_survival(y["left"], y["right"])
    return y["left"], np.isfinite(y["right"]), y["right"], None


def read_exact_outcomes(y: Any) -> tuple[Array, Array]:
    """The times and event flags, where competing events are taken too."""
    has_competing = getattr(getattr(y, "dtype", None), "names", None) == _COMPETING
    return read_outcomes(y)[:2] if has_competing else read_survival(y)


def tolerance_of(y: Array) -> float:
    """How closely the times of a valid ``y`` are known."""
    return tie_tolerance(*(y.dtype[field].newbyteorder("=") for field in y.dtype.names or ()))
