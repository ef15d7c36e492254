"""Fitting the parts of a report. What they warn of, and what the data do not allow, become its notes and cautions."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

import pandas as pd

from sksurvtest.calibration.choice import Settings
from sksurvtest.comparison import Comparison
from sksurvtest.core.messages import Message, first_sentence
from sksurvtest.core.tags import Adjustment
from sksurvtest.core.warnings import ImbalanceWarning, MisfitWarning, SmallSampleWarning, collected_warnings, warn
from sksurvtest.curves.follow_up import UndefinedError
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.effects.cox import Ties
from sksurvtest.presentation.tables import EFFECT_COLUMNS
from sksurvtest.presentation.words import Words
from sksurvtest.reading.adjustment import adjusted
from sksurvtest.report.findings import Horizon

Fitted = TypeVar("Fitted", bound=Comparison)

_EFFECT_TABLE = ["measure", "time", "group", *EFFECT_COLUMNS]
_MISFIT = (
    "The events varied more than the model allows, so the hazard ratios have wider, robust (sandwich) confidence "
    "intervals."
)


class Fitter:
    """Fits the parts, and keeps the notes and cautions in the order in which they arise."""

    def __init__(self, settings: Settings, unit: str, cautions: Iterable[str] = ()) -> None:
        self.settings = settings
        self.unit = unit  # what "enough data" counts
        self.notes: list[str] = []
        self.cautions = list(dict.fromkeys(cautions))

    def fit(self, test: Fitted, sample: SampleWithRows, settings: Settings | None = None) -> Fitted:
        with collected_warnings() as raised:
            test._fit_sample(sample, settings or self.settings)
        for message in raised:
            if message.category is SmallSampleWarning:
                self.notes.append(
                    f"Some estimates rest on few {self.unit}s or events, so their confidence intervals are only "
                    "approximate."
                )
            else:
                self.mention([_MISFIT if message.category is MisfitWarning else message])
        return test

    def mention(self, cautions: Iterable[str]) -> None:
        """On the page, but with no warning."""
        self.cautions[:] = dict.fromkeys([*self.cautions, *cautions])

    def adjust(self, sample: SampleWithRows, how: Adjustment) -> SampleWithRows:
        with collected_warnings() as raised:
            sample = adjusted(sample, how)
        for caution in raised:
            self.caution(caution)
        self.notes += [message for message in raised if message.category is ImbalanceWarning]
        return sample

    def caution(self, caution: str) -> None:
        """It is given once."""
        if caution not in self.cautions:
            self.cautions.append(caution)
            warn(caution, caution.category if isinstance(caution, Message) else UserWarning)

    @contextmanager
    def optional(self, part: str) -> Iterator[None]:
        try:
            yield
        except UndefinedError as error:
            self.notes.append(f"{part} left out, since {error.cause}.")
        except ValueError as error:
            self.notes.append(f"{part} left out: {first_sentence(error)}.")


@dataclass(frozen=True, eq=False)
class Context:
    """What every part of the analysis works from."""

    sample: SampleWithRows  # as it was read
    with_risks: SampleWithRows  # adjusted for any covariates by Cox's model
    pooled: SampleWithRows  # without strata, and reweighted to any covariates
    words: Words
    confidence_level: float
    horizon: Horizon
    strata_confound: bool
    fitter: Fitter
    exploratory: bool
    # Those of the test, if it is one of the hazard ratio.
    ties: Ties
    n_terms: int


def effect_rows(measure: str, time: float, contrasts: pd.DataFrame) -> pd.DataFrame:
    """Each later group's effect, as rows of a report's table."""
    return contrasts.reset_index().assign(measure=measure, time=time)[_EFFECT_TABLE]


def effect_table_of(parts: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=_EFFECT_TABLE)
