"""What a fitted test hands to the plotting code."""

from dataclasses import dataclass, field

from sksurvtest.core.arrays import Array
from sksurvtest.core.storage import Stored


@dataclass(frozen=True)
class Process(Stored):
    """A function of time, usually of steps, drawn beneath the survival curves."""

    label: str
    times: Array
    lines: dict[str, Array]
    bands: dict[str, tuple[Array, Array]] = field(default_factory=dict)  # by line
    threshold: Array | float | None = None
    is_ratio: bool = False
    is_smooth: bool = False  # its points are joined by straight lines


@dataclass(frozen=True)
class Evidence:
    """Where in time a test found its result."""

    process: Process | None = None
    marks: dict[str, float] = field(default_factory=dict)
    area: tuple[float, float] | None = None  # the period in which to shade between the curves
    periods: list[tuple[float, float]] = field(default_factory=list)
    more: tuple[Process, ...] = ()  # further panels
    caption: str = ""  # shown beside the curves
