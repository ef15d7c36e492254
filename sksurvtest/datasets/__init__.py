"""Classic studies, each with its source."""

from importlib.resources import files
from typing import Any

import pandas as pd

from sksurvtest.reading.outcomes import make_competing_risks, make_interval_survival, make_survival

__all__ = [
    "load_alloauto",
    "load_bmt",
    "load_cgd",
    "load_channing",
    "load_colon",
    "load_cosmesis",
    "load_gastric",
    "load_kidney",
    "load_larynx",
    "load_mgus",
    "load_rats",
    "load_retinopathy",
    "load_rotterdam",
]


def _load(name: str, as_frame: bool) -> Any:
    with (files(__name__) / "data" / f"{name}.csv").open() as file:
        frame = pd.read_csv(file)
    if as_frame:
        return frame
    groups = frame["group"].to_numpy()
    if "status" in frame:
        return make_competing_risks(frame["time"], frame["status"], "progression", "censored"), groups
    if "left" in frame:
        return make_interval_survival(frame["left"], frame["right"]), groups
    return make_survival(frame["time"], frame["event"]), groups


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

    150 rats: "control" and "drug". The table also has each rat's ``litter``, a natural stratum or cluster.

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


def load_cgd(recurrent: bool = False, *, as_frame: bool = False) -> Any:
    """Days to a serious infection in a randomised trial in chronic granulomatous disease.

    128 patients: "control", who had a placebo, and "interferon". The table also has the day on which each ``joined``
    the trial, for :class:`SequentialTest`. We added a fraction of a day to those, which breaks their ties.

    Parameters
    ----------
    recurrent : bool, default=False
        Return all the infections, as 203 start-stop rows. Pass the table's ``entry`` as `time_enter`, and its
        ``patient`` as `clusters`; ``number`` counts each patient's rows.
    as_frame : bool, default=False
        Return the whole table instead.

    Returns
    -------
    (y, groups) or DataFrame

    References
    ----------
    Fleming and Harrington (1991), by way of the R package survival.

    Examples
    --------
    >>> from sksurvtest.datasets import load_cgd
    >>> y, groups = load_cgd()
    >>> len(y), int(y["event"].sum())
    (128, 44)
    """
    return _load("cgd_infections" if recurrent else "cgd", as_frame)


def load_channing(*, as_frame: bool = False) -> Any:
    """Age in months at death in a retirement community, by sex.

    462 residents: "female" and "male". They were observed only from the age at which they moved in, so
    pass the table's ``entry`` as `time_enter`.

    Parameters
    ----------
    as_frame : bool, default=False
        Return the whole table instead.

    Returns
    -------
    (y, groups) or DataFrame

    References
    ----------
    Hyde (1980), by way of the R package KMsurv.

    Examples
    --------
    >>> from sksurvtest.datasets import load_channing
    >>> y, groups = load_channing()
    >>> len(y)
    462
    """
    return _load("channing", as_frame)


def load_colon(*, as_frame: bool = False) -> Any:
    """Days of survival after surgery for colon cancer, by the adjuvant treatment that was randomised.

    929 patients: "levamisole", "levamisole+5FU" and "observation". The table also has their ``sex`` and ``age``;
    whether the tumour obstructed the colon, perforated it or adhered to nearby organs (``obstruct``, ``perfor``,
    ``adhere``); its local ``extent``, from 1 to 4; a long wait after surgery (``surg``); and more than four positive
    nodes (``node4``).

    Parameters
    ----------
    as_frame : bool, default=False
        Return the whole table instead.

    Returns
    -------
    (y, groups) or DataFrame

    References
    ----------
    Moertel et al. (1990), by way of the R package survival.

    Examples
    --------
    >>> from sksurvtest.datasets import load_colon
    >>> y, groups = load_colon()
    >>> len(y)
    929
    """
    return _load("colon", as_frame)


def load_cosmesis(*, as_frame: bool = False) -> Any:
    """Months to breast retraction after early breast cancer, by treatment. It was seen only at visits.

    95 patients: "radiation" and "radiation+chemo". ``y`` is interval-censored, and the table ``left`` and ``right``.

    Parameters
    ----------
    as_frame : bool, default=False
        Return the whole table instead.

    Returns
    -------
    (y, groups) or DataFrame

    References
    ----------
    Beadle et al. (1984), by way of ``bcdeter`` in the R package KMsurv.

    Examples
    --------
    >>> from sksurvtest.datasets import load_cosmesis
    >>> y, groups = load_cosmesis()
    >>> len(y)
    95
    """
    return _load("cosmesis", as_frame)


def load_mgus(*, as_frame: bool = False) -> Any:
    """Months from a monoclonal gammopathy to its progression, by sex, with death as a competing event.

    1,384 patients: "female" and "male". The table has their ``status``, which is "progression", "death" or
    "censored", and their ``age``.

    Parameters
    ----------
    as_frame : bool, default=False
        Return the whole table instead.

    Returns
    -------
    (y, groups) or DataFrame
        ``y`` is from :func:`~sksurvtest.make_competing_risks`.

    References
    ----------
    Kyle et al. (2002), by way of the R package survival.

    Examples
    --------
    >>> from sksurvtest.datasets import load_mgus
    >>> y, groups = load_mgus()
    >>> int(y["event"].sum()), int(y["competing"].sum())
    (115, 860)
    """
    return _load("mgus", as_frame)


def load_retinopathy(*, as_frame: bool = False) -> Any:
    """Months to loss of vision in diabetic retinopathy. One eye of each patient was treated, and the other was not.

    394 eyes of 197 patients: "control" and "laser". Pass the table's ``patient`` as `clusters`. It also has the
    ``type`` of diabetes, and each eye's ``risk`` score. The times leave out the first 6.5 months, in which no loss
    could be recorded.

    Parameters
    ----------
    as_frame : bool, default=False
        Return the whole table instead.

    Returns
    -------
    (y, groups) or DataFrame

    References
    ----------
    Huster, Brookmeyer and Self (1989), by way of the R package survival.

    Examples
    --------
    >>> from sksurvtest.datasets import load_retinopathy
    >>> y, groups = load_retinopathy()
    >>> len(y)
    394
    """
    return _load("retinopathy", as_frame)


def load_rotterdam(*, as_frame: bool = False) -> Any:
    """Days of survival after surgery for breast cancer, by hormonal treatment, which was not randomised.

    2,982 patients: "hormones" and "no hormones". The table also has the confounders ``age``, ``meno``,
    ``grade``, ``nodes``, ``pgr``, ``er`` and ``chemo``. Its ``weight`` is ours: inverse propensities from a
    logistic regression on them, with log(1 + x) of ``nodes``, ``pgr`` and ``er``. They leave ``chemo``
    unbalanced, as :func:`covariate_balance` shows; overlap weights do not.

    Parameters
    ----------
    as_frame : bool, default=False
        Return the whole table instead.

    Returns
    -------
    (y, groups) or DataFrame

    References
    ----------
    Royston and Altman (2013), by way of the R package survival.

    Examples
    --------
    >>> from sksurvtest.datasets import load_rotterdam
    >>> y, groups = load_rotterdam()
    >>> len(y)
    2982
    """
    return _load("rotterdam", as_frame)
