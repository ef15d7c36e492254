"""The default times of a report. They are read from the pooled follow-up, blind to who does better."""

import numpy as np

from sksurvtest.design.sample import Sample


def default_times(sample: Sample) -> tuple[list[float], float | None]:
    """A few round times, and tau: within every curve, and while a tenth of the most at risk still are."""
    table, start = sample.table(), sample.starts.max()
    followed = table.subjects.pooled.remaining[0, 0]
    most = table.subjects.pooled.at_risk.max()
    end = min(sample.grid.cell_times[followed >= most / 10][-1], table.follow_up_end[0])
    if end <= start:
        return [], None
    unit = 10.0 ** np.floor(np.log10(end - start))
    step = next(unit * size for size in (0.2, 0.5, 1, 2, 5) if (end - start) / (unit * size) < 5)
    times = step * np.arange(np.floor(start / step + 1e-9) + 1, np.floor(end / step + 1e-9) + 1)
    return [_clean(time) for time in times], _clean(np.floor(end / unit * 10 + 1e-9) * unit / 10)


def _clean(time: float) -> float:
    return float(f"{time:.12g}")
