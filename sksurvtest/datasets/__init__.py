"""Six classic trials, each with its source."""

from importlib.resources import files
from typing import Any

import pandas as pd

from sksurvtest.core.columns import make_survival

__all__ = ["load_alloauto", "load_bmt", "load_gastric", "load_kidney", "load_larynx", "load_rats"]


def _load(name: str, as_frame: bool) -> Any:
    with (files(__name__) / "data" / f"{name}.csv").open() as file:
        frame = pd.read_csv(file)
    return frame if as_frame else (make_survival(frame["time"], frame["event"]), frame["group"].to_numpy())


def load_kidney(*, as_frame: bool = False) -> Any:
    """Months to infection of a dialysis catheter, by how it was placed.

    119 patients: "percutaneous" and "surgical". The hazards cross.

    Parameters
    ----------
    as_frame : bool, default=False
        Return the whole table instead.

    Returns
    -------
    (y, groups) or DataFrame

    References
    ----------
    Nahman et al. (1992), by way of the R package KMsurv.

    Examples
    --------
    >>> from sksurvtest.datasets import load_kidney
    >>> y, groups = load_kidney()
    >>> len(y)
    119
    """
    return _load("kidney", as_frame)


def load_rats(*, as_frame: bool = False) -> Any:
    """Weeks to a tumour in female rats, by treatment.

    150 rats: "control" and "drug". The table also has each rat's ``litter``, a natural stratum.

    Parameters
    ----------
    as_frame : bool, default=False
        Return the whole table instead.

    Returns
    -------
    (y, groups) or DataFrame

    References
    ----------
    Mantel, Bohidar and Ciminera (1977), by way of the R package survival.

    Examples
    --------
    >>> from sksurvtest.datasets import load_rats
    >>> y, groups = load_rats()
    >>> len(y)
    150
    """
    return _load("rats", as_frame)


def load_gastric(*, as_frame: bool = False) -> Any:
    """Days of survival with gastric cancer, by treatment.

    90 patients: "chemo" and "chemo+radiation". The curves cross.

    Parameters
    ----------
    as_frame : bool, default=False
        Return the whole table instead.

    Returns
    -------
    (y, groups) or DataFrame

    References
    ----------
    Gastrointestinal Tumor Study Group (1982), by way of the R package survMisc.

    Examples
    --------
    >>> from sksurvtest.datasets import load_gastric
    >>> y, groups = load_gastric()
    >>> len(y)
    90
    """
    return _load("gastric", as_frame)


def load_alloauto(*, as_frame: bool = False) -> Any:
    """Months of leukaemia-free survival, by type of bone marrow transplant.

    101 patients: "allogeneic" and "autologous". The curves cross.

    Parameters
    ----------
    as_frame : bool, default=False
        Return the whole table instead.

    Returns
    -------
    (y, groups) or DataFrame

    References
    ----------
    Klein and Moeschberger, Survival Analysis, by way of the R package KMsurv.

    Examples
    --------
    >>> from sksurvtest.datasets import load_alloauto
    >>> y, groups = load_alloauto()
    >>> len(y)
    101
    """
    return _load("alloauto", as_frame)


def load_bmt(*, as_frame: bool = False) -> Any:
    """Days of disease-free survival after a bone marrow transplant, by disease.

    137 patients: "ALL", "AML-high" and "AML-low". The table also has ``age`` and ``mtx``
    (methotrexate).

    Parameters
    ----------
    as_frame : bool, default=False
        Return the whole table instead.

    Returns
    -------
    (y, groups) or DataFrame

    References
    ----------
    Klein and Moeschberger, Survival Analysis, by way of the R package KMsurv.

    Examples
    --------
    >>> from sksurvtest.datasets import load_bmt
    >>> y, groups = load_bmt()
    >>> len(y)
    137
    """
    return _load("bmt", as_frame)


def load_larynx(*, as_frame: bool = False) -> Any:
    """Years of survival with laryngeal cancer, by stage.

    90 patients: stages 1 to 4. The table also has ``age``.

    Parameters
    ----------
    as_frame : bool, default=False
        Return the whole table instead.

    Returns
    -------
    (y, groups) or DataFrame

    References
    ----------
    Klein and Moeschberger, Survival Analysis, by way of the R package KMsurv.

    Examples
    --------
    >>> from sksurvtest.datasets import load_larynx
    >>> y, groups = load_larynx()
    >>> len(y)
    90
    """
    return _load("larynx", as_frame)
