"""The panel of numbers at risk. Importing it needs matplotlib."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from sksurvtest.design.sample import Sample
from sksurvtest.plotting.style import label_rows


class AtRiskAxes(Axes):
    """Keeps its numbers under the ticks of the time axis.

    Matplotlib sends no signal when ticks change, so they are checked whenever the numbers are needed.
    """

    _times: list[float] | None = None

    def show_counts(self, sample: Sample) -> None:
        self._sample, labels = sample, sample.labels.tolist()
        self._times = []
        self._numbers: list[Any] = []
        label_rows(self, labels, fontsize="small")
        self.tick_params(axis="y", pad=8 + 3 * len(f"{sample.sizes.max():,}"))
        self.tick_params(which="both", bottom=False, labelbottom=False)
        self.spines[:].set_visible(False)
        self.set_title(sample.design.traits.at_risk, loc="left", fontsize="small", fontweight="bold", pad=3)

    def _follow_ticks(self) -> None:
        if self._times is None:
            return
        low, high = sorted(self.get_xlim())
        slack = 1e-9 * (high - low)
        times = [
            time
            for time in self.get_xticks().tolist()
            if max(low, self._sample.origin.landmark or 0) - slack <= time <= high + slack
        ]
        if times == self._times:
            return
        # New numbers look like the old, which the user may have restyled.
        old = [number for number in self._numbers if number.axes is not None]
        look = (
            {"fontproperties": old[0].get_fontproperties(), "color": old[0].get_color()} if old else {"size": "small"}
        )
        for number in old:
            number.remove()
        self._times = times
        self._numbers = [
            self.text(times[column], row, f"{count:,}", ha="center", va="center", **look)
            for (row, column), count in np.ndenumerate(self._sample.followed_at(np.array(times)))
        ]

    def clear(self) -> None:
        self._times = None
        super().clear()

    @property
    def texts(self) -> Any:
        self._follow_ticks()
        return super().texts

    def get_children(self) -> Any:
        """Both drawing and layout start here."""
        self._follow_ticks()
        return super().get_children()
