"""The files of SAS, Stata and SPSS, and Parquet: their columns have types, and their codes may have labels."""

import io
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sksurvtest.cli.cells import Column, Table, as_cell, as_code, tidy
from sksurvtest.core.precision import as_doubles
from sksurvtest.core.warnings import warn
from sksurvtest.reading.columns import as_text

# How each starts, by the name of pyreadstat's reader.
_STARTS = {
    "xport": rb"HEADER RECORD\*{7}LIB",
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "sav": rb"\$FL[23]",
    "parquet": rb"PAR1[\0-\x1f]",
}
_PROGRAMS = {"xport": "SAS", "sas7bdat": "SAS", "dta": "Stata", "sav": "SPSS", "parquet": "Parquet"}
# pyreadstat knows a format for dates only in its commonest widths and layouts.
_DATE_FORMAT = re.compile(r"%-?t?d.*|([AES]?DATE|DDMMYY|MMDDYY|YYMMDD|WORDDAT|WEEKDAT|NLDATE|\w\w?8601DA)[A-Z]?[\d.]*")
_STAMP_FORMAT = re.compile(r"%-?t[cC].*|(DATETIME|DATEAMPM|\w\w?8601DT)[\d.]*")

Labels = dict[str, dict[Any, str]]


def typed_format(content: bytes) -> str | None:
    return next((kind for kind, start in _STARTS.items() if re.match(start, content)), None)


def read_typed(path: Path, content: bytes, kind: str, encoding: str | None) -> Table:
    """Rows are numbered from 1, as those programs show them."""
    if kind == "parquet" and encoding is not None:
        raise ValueError(f"--encoding has no use with {path}, which is a Parquet file.")
    if kind == "xport" and len(re.findall(rb"HEADER RECORD\*{7}MEMB", content)) > 1:
        raise ValueError(f"{path} holds several data sets. Export the one that you need to a file of its own.")
    try:
        frame, labels = _read_parquet(content) if kind == "parquet" else _read_labelled(path, content, kind, encoding)
    except ImportError:
        library = "pyarrow" if kind == "parquet" else "pyreadstat"
        raise ValueError(
            f"{path} is a {_PROGRAMS[kind]} file, which needs {library}: install it, or sksurvtest's 'formats' extra."
        ) from None
    except Exception as error:  # each reader has errors of its own for a damaged file
        raise ValueError(f"{path} is not a readable {_PROGRAMS[kind]} file ({error}).") from None
    if frame.empty:
        raise ValueError("The file has a header, but no rows of data.")
    frame, names = frame.set_axis(range(1, len(frame) + 1)), [tidy(str(name)) for name in frame]
    return Table(names, lambda position: _column(frame.iloc[:, position], labels.get(names[position], {})))


def _read_parquet(content: bytes) -> tuple[pd.DataFrame, Labels]:
    from pyarrow import parquet

    # Without pandas's own metadata, what was its index is a column like any other.
    frame = parquet.read_table(io.BytesIO(content)).to_pandas(ignore_metadata=True, integer_object_nulls=True)
    ordered = [name for name, dtype in frame.dtypes.items() if getattr(dtype, "ordered", False)]
    return frame, {name: {level: as_cell(level) for level in frame[name].cat.categories} for name in ordered}


def _read_labelled(path: Path, content: bytes, kind: str, encoding: str | None) -> tuple[pd.DataFrame, Labels]:
    import pyreadstat

    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "data")  # the original may be a pipe
        copy.write_bytes(content)
        try:
            frame, about = _read_with_dates(getattr(pyreadstat, f"read_{kind}"), str(copy), encoding)
        except (UnicodeError, pyreadstat.ReadstatError):
            if encoding is not None:
                raise
            frame, about = _read_with_dates(getattr(pyreadstat, f"read_{kind}"), str(copy), "cp1252")
            warn(f"{path} is not UTF-8, so it is read as Windows-1252. If labels look wrong, give --encoding.")
    single = [name for name, stored in about.readstat_variable_types.items() if stored == "float"]
    frame = frame.astype({name: "f4" for name in single if frame[name].dtype == float})
    if _PROGRAMS[kind] != "SAS":
        return frame, about.variable_value_labels
    # SAS keeps its labels in a catalogue beside the data.
    catalogues = filter(Path.is_file, [path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")])
    stored = next((pyreadstat.read_sas7bcat(str(catalogue))[1].value_labels for catalogue in catalogues), {})
    known = {_without_width(shown): labels for shown, labels in stored.items()}
    return frame, {name: known.get(_without_width(shown), {}) for name, shown in about.original_variable_types.items()}


def _without_width(sas_format: str | None) -> str:
    return (sas_format or "").rstrip("0123456789.")


def _read_with_dates(read: Any, path: str, encoding: str | None) -> tuple[pd.DataFrame, Any]:
    formats = set(read(path, metadataonly=True, encoding=encoding)[1].original_variable_types.values()) - {None}
    dates, stamps = (list(filter(pattern.fullmatch, formats)) for pattern in (_DATE_FORMAT, _STAMP_FORMAT))
    return read(path, encoding=encoding, extra_date_formats=dates, extra_datetime_formats=stamps)


def _column(values: pd.Series, labels: dict[Any, str]) -> Column:
    is_single = values.dtype == "f4"
    if values.dtype.kind == "m":
        values = values / pd.Timedelta(days=1)
    if values.dtype.kind == "f":
        values = pd.Series(as_doubles(values.to_numpy()), values.index, name=values.name)
    if not isinstance(values.dtype, pd.CategoricalDtype):
        labels = dict(sorted(labels.items(), key=lambda item: (isinstance(item[0], str), item[0])))
    by_code = {as_code(as_cell(code)): label for code, label in labels.items()}
    try:
        positions, distinct = pd.factorize(values)
    except TypeError:  # cells that are lists
        positions, distinct = pd.factorize(values.map(str))
    cells = [as_text(value) if isinstance(value, bytes) else as_cell(value) for value in distinct.tolist()]
    if values.dtype.kind in "iuf" and by_code:
        cells = [by_code.get(as_code(cell), cell) for cell in cells]
    elif by_code:
        cells = [labels.get(cell, cell) for cell in cells]
    text = pd.Series(np.array([*cells, ""], object)[positions], values.index, object)
    return Column(
        str(values.name), text, values.astype(float) if values.dtype.kind in "iuf" else None, by_code, is_single
    )
