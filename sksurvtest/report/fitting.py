"""Fitting the parts of a report. What they warn of, and what the data do not allow, become its notes and cautions."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from sksurvtest.calibration.choice import Settings
from sksurvtest.core.tags import Adjustment
from sksurvtest.core.warnings import ImbalanceWarning, MisfitWarning, SmallSampleWarning, collected_warnings, warn
from sksurvtest.curves.follow_up import UndefinedError
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.presentation.findings import Findings
from sksurvtest.reading.adjustment import adjusted

_MISFIT = "The events varied more than the model allows, so the groups' hazard ratios have sandwich intervals."


@dataclass(frozen=True)
class Fitter:
    found: Findings
    settings: Settings
    unit: str  # what "enough data" counts

    def fit(self, test: Any, sample: SampleWithRows, settings: Settings | None = None) -> Any:
        with collected_warnings() as raised:
            test._fit_sample(sample, settings or self.settings)
        rough = f"Some estimates rest on few {self.unit}s or events, so their intervals are only rough."
        notes: dict[type[Warning], str] = {MisfitWarning: _MISFIT, SmallSampleWarning: rough}
        self.found.notes += [notes[message.category] for message in raised if message.category in notes]
        return test

    def adjust(self, sample: SampleWithRows, how: Adjustment) -> SampleWithRows:
        with collected_warnings() as raised:
            sample = adjusted(sample, how)
        for caution in raised:
            self.caution(caution)
        self.found.notes += [message for message in raised if message.category is ImbalanceWarning]
        self.found.design = list(dict.fromkeys([*self.found.design, *sample.design.names]))
        return sample

    def caution(self, caution: str) -> None:
        """It is given once."""
        if caution not in self.found.cautions:
            self.found.cautions.append(caution)
            warn(caution)

    @contextmanager
    def optional(self, part: str) -> Iterator[None]:
        try:
            yield
        except UndefinedError as error:
            self.found.notes.append(f"{part} left out, since {error.cause}.")
        except ValueError as error:
            self.found.notes.append(f"{part} left out: {cause_of(error)}.")


def cause_of(error: ValueError) -> str:
    """Its first sentence, without the advice."""
    return str(error).split(". ")[0].rstrip(".")
