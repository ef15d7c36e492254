"""Write four small files, laid out as their sources export them: python -m docs.exports

Each holds the times and groups of the bundled kidney data, under other names. All else in them is made up.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from sksurvtest.datasets import load_kidney


def _patients():
    kidney = load_kidney(as_frame=True)
    number = np.arange(len(kidney))
    return kidney.assign(
        number=number + 1, second=kidney["group"] == "surgical", days=(30 * kidney["time"]).astype(int)
    )


def adtte():
    """CDISC's analysis data for times to events: a row for each subject and endpoint."""
    patients = _patients()
    survival = pd.DataFrame(
        {
            "STUDYID": "DEMO-01",
            "USUBJID": patients["number"].map("DEMO-01-{:03}".format),
            "TRTP": np.where(patients["second"], "Drug", "Placebo"),
            "PARAMCD": "OS",
            "AVAL": patients["days"].astype(float),
            "CNSR": 1.0 - patients["event"],
        }
    )
    progression = survival.assign(PARAMCD="PFS", AVAL=np.ceil(survival["AVAL"] * (1 + patients["number"] % 3) / 3))
    return pd.concat([survival, progression]).sort_values(["USUBJID", "PARAMCD"], ignore_index=True)


def gdc():
    """The Genomic Data Commons' clinical table: a row for each case and type of treatment."""
    patients = _patients()
    dead, days = patients["event"] == 1, patients["days"].astype(str)
    last_visit = (patients["days"] // 2).astype(str).where(patients["number"] % 2 == 0, "'--")
    cases = pd.DataFrame(
        {
            "case_submitter_id": patients["number"].map("DEMO-AA-{:04}".format),
            "days_to_death": days.where(dead, "'--"),
            "gender": np.where(patients["second"], "male", "female"),
            "vital_status": np.where(dead, "Dead", "Alive"),
            "days_to_last_follow_up": last_visit.where(dead, days),
        }
    )
    return cases.merge(
        pd.DataFrame({"treatment_type": ["Pharmaceutical Therapy, NOS", "Radiation Therapy, NOS"]}), "cross"
    )


def seer():
    """A case listing of SEER*Stat: a row for each tumour, and a cause of death with many codes."""
    patients = _patients()
    causes = ["Diseases of Heart", "Lung and Bronchus", "Septicemia", "Pancreas", "Stomach", "Liver", "Prostate"]
    causes += ["Diabetes Mellitus", "Cerebrovascular Diseases", "Accidents and Adverse Effects", *["Alive"] * 13]
    others = np.array(causes)[patients["number"] % len(causes)]
    first = pd.DataFrame(
        {
            "Patient ID": patients["number"].map("{:08}".format),
            "Sex": np.where(patients["second"], "Male", "Female"),
            "Sequence number": "One primary only",
            "Survival months": (2 * patients["time"]).astype(int).map("{:04}".format),
            "COD to site recode": np.where(patients["event"], "Kidney and Renal Pelvis", others),
        }
    )
    first.loc[:4, "Sequence number"] = "1st of 2 or more primaries"
    second = first[:5].assign(**{"Sequence number": "2nd of 2 or more primaries", "Survival months": "Unknown"})
    return pd.concat([first, second]).sort_values("Patient ID", kind="stable")


def redcap():
    """A longitudinal REDCap project: a row for each record and event, filled only where that event has the form."""
    patients = _patients()
    start = pd.Timestamp("2019-01-07") + pd.to_timedelta(5 * patients["number"], "D")
    end, dead = (start + pd.to_timedelta(patients["days"], "D")).astype(str), patients["event"] == 1
    record = {"record_id": patients["number"]}
    baseline = {"redcap_event_name": "baseline_arm_1", "enrol_date": start.astype(str), "arm": 1 + patients["second"]}
    closing = {"redcap_event_name": "study_end_arm_1", "died": patients["event"]}
    closing |= {"death_date": end.where(dead), "last_contact_date": end.mask(dead)}
    rows = pd.concat([pd.DataFrame(record | baseline), pd.DataFrame(record | closing)])
    return rows.sort_values("record_id", kind="stable").astype({"arm": "Int64", "died": "Int64"})


def write_exports(folder="."):
    import pyreadstat

    pyreadstat.write_xport(adtte(), str(Path(folder, "adtte.xpt")), table_name="ADTTE", file_format_version=5)
    gdc().to_csv(Path(folder, "clinical.tsv"), sep="\t", index=False)
    seer().to_csv(Path(folder, "seer.txt"), sep="\t", index=False)
    redcap().to_csv(Path(folder, "redcap.csv"), index=False, encoding="utf-8-sig")


if __name__ == "__main__":
    write_exports()
