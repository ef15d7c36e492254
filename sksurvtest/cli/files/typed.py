"""The files of SAS, Stata and SPSS, and Parquet: their columns have types, and their codes may have labels."""

import io
import json
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sksurvtest.cli.cells import Column, Table, as_cell, as_code, tidy
from sksurvtest.cli.files.calendars import with_format
from sksurvtest.cli.files.headers import NO_ROWS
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


def typed_format(content: bytes) -> str | None:
    return next((kind for kind, start in _STARTS.items() if re.match(start, content)), None)


def read_typed(path: Path, content: bytes, kind: str, encoding: str | None) -> Table:
    """Rows are numbered from 1, as those programs show them."""
    if kind == "parquet" and encoding is not None:
        raise ValueError(f"--encoding has no use with {path}, which is a Parquet file.")
    if kind == "xport" and len(re.findall(rb"HEADER RECORD\*{7}MEMB", content)) > 1:
        raise ValueError(f"{path} holds several data sets. Export the one that you need to a file of its own.")
    with _reading(path, kind):
        file = _ParquetFile(content) if kind == "parquet" else _LabelledFile(path, content, kind, encoding)

    def read(positions: list[int]) -> list[Column]:
        with _reading(path, kind):
            columns = file.read([file.names[position] for position in positions])
        if columns[0].text.empty:
            raise ValueError(NO_ROWS)
        return columns

    return Table([tidy(name) for name in file.names], read)


@contextmanager
def _reading(path: Path, kind: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except ImportError:
        library = "pyarrow" if kind == "parquet" else "pyreadstat"
        raise ValueError(
            f"{path} is a {_PROGRAMS[kind]} file, which needs {library}: install it, or sksurvtest's 'formats' extra."
        ) from None
    except Exception as error:  # each reader has errors of its own for a damaged file
        raise ValueError(f"{path} is not a readable {_PROGRAMS[kind]} file ({error}).") from None


class _ParquetFile:
    def __init__(self, content: bytes) -> None:
        from pyarrow import parquet

        self.file = parquet.ParquetFile(io.BytesIO(content))
        # What was pandas's index is a column like any other.
        self.names = self.file.schema_arrow.names

    def read(self, names: list[str]) -> list[Column]:
        stored, columns = self.file.read(names), []
        for name in names:
            if (frequency := _period_frequency(stored.field(name))) is not None:
                columns.append(_periods(name, stored[name], frequency))
                continue
            try:
                values = stored[name].to_pandas(integer_object_nulls=True)
            except (ValueError, OverflowError) as error:
                raise ValueError(f"column {name!r}: {error}") from None
            levels = values.cat.categories if getattr(values.dtype, "ordered", False) else []
            columns.append(_column(name, values, {level: as_cell(level) for level in levels}))
        return columns


def _period_frequency(field: Any) -> str | None:
    """That of a column of pandas's periods, which Arrow knows as a type only once pandas has told it."""
    if getattr(field.type, "extension_name", None) == "pandas.period":
        return field.type.freq
    about = field.metadata or {}
    is_period = about.get(b"ARROW:extension:name") == b"pandas.period"
    return json.loads(about[b"ARROW:extension:metadata"])["freq"] if is_period else None


def _periods(name: str, stored: Any, frequency: str) -> Column:
    ordinals = getattr(cells := stored.combine_chunks(), "storage", cells).fill_null(pd.NaT.value).to_numpy()
    periods = pd.PeriodIndex.from_ordinals(ordinals, freq=frequency)
    if frequency[0] in "YA":
        return replace(_column(name, pd.Series(periods.year).where(periods.notna()), {}), periods_in_year=1)
    return _column(name, pd.Series(periods if frequency[0] in "MQ" else periods.start_time), {})


class _LabelledFile:
    """One that pyreadstat reads."""

    def __init__(self, path: Path, content: bytes, kind: str, encoding: str | None) -> None:
        self.path, self.content, self.kind, self.encoding = path, content, kind, encoding
        self.names = self._read_stored(metadataonly=True)[1].column_names

    def read(self, names: list[str]) -> list[Column]:
        # pyreadstat knows few formats of dates, fails on some, and wraps durations at 24 hours.
        frame, about = self._read_stored(usecols=names, disable_datetime_conversion=True)
        program, formats = _PROGRAMS[self.kind], about.original_variable_types
        labels = self._sas_labels(formats) if program == "SAS" else about.variable_value_labels
        columns = []
        for name in names:
            values = frame[name]
            if about.readstat_variable_types[name] == "float":
                values = values.astype("f4")
            by_code = sorted(labels.get(name, {}).items(), key=lambda item: (isinstance(item[0], str), item[0]))
            columns.append(with_format(_column(name, values, dict(by_code)), program, formats[name]))
        return columns

    def _read_stored(self, **options: Any) -> tuple[pd.DataFrame, Any]:
        import pyreadstat

        read = getattr(pyreadstat, f"read_{self.kind}")
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder, "data")  # the original may be a pipe
            copy.write_bytes(self.content)
            try:
                return read(str(copy), encoding=self.encoding, **options)
            except (UnicodeError, pyreadstat.ReadstatError):
                if self.encoding is not None:
                    raise
            stored = read(str(copy), encoding="cp1252", **options)
        self.encoding = "cp1252"
        warn(f"{self.path} is not UTF-8, so it is read as Windows-1252. If labels look wrong, give --encoding.")
        return stored

    def _sas_labels(self, formats: dict[str, str | None]) -> dict[str, dict[Any, str]]:
        """SAS keeps them in a catalogue beside the data."""
        import pyreadstat

        catalogues = filter(Path.is_file, [self.path.with_suffix(".sas7bcat"), self.path.with_name("formats.sas7bcat")])
        stored = next((pyreadstat.read_sas7bcat(str(catalogue))[1].value_labels for catalogue in catalogues), {})
        known = {_without_width(shown): labels for shown, labels in stored.items()}
        return {name: known.get(_without_width(shown), {}) for name, shown in formats.items()}


def _without_width(sas_format: str | None) -> str:
    return (sas_format or "").rstrip("0123456789.")


def _column(name: str, values: pd.Series, labels: dict[Any, str]) -> Column:
    """`labels` are by the stored value, in their declared order."""
    is_single, is_duration = values.dtype == "f4", values.dtype.kind == "m"
    if is_duration:
        values = values / pd.Timedelta(days=1)
    if values.dtype.kind == "f":
        values = pd.Series(as_doubles(values.to_numpy()))
    try:
        positions, uniques = pd.factorize(values)
    except TypeError:  # cells that are lists
        positions, uniques = pd.factorize(values.map(str))

    def by_row(of_each_value: list[Any], if_missing: Any) -> pd.Series:
        cells = np.array([*of_each_value, if_missing], object if isinstance(if_missing, str) else None)
        return pd.Series(cells[positions], range(1, len(positions) + 1), cells.dtype)

    # A gap turns a column of integers into objects, so the values tell whether they are numbers, not the column's type.
    distinct, labels = uniques.tolist(), _told_apart(labels, uniques.tolist())
    are_numbers = all(type(value) in (int, float, Decimal) for value in distinct)
    text = by_row([labels[value] if value in labels else _as_text(value) for value in distinct], "")
    numbers = by_row([float(value) for value in distinct], np.nan) if are_numbers else None
    is_labelled = by_row([value in labels for value in distinct], False) if labels else None
    by_code = {as_code(as_cell(code)): label for code, label in labels.items()}
    return Column(name, text, numbers, by_code, is_labelled, is_single, is_duration)


def _as_text(value: Any) -> str:
    return as_text(value) if isinstance(value, bytes) else as_cell(value)


def _told_apart(labels: dict[Any, str], values: list[Any]) -> dict[Any, str]:
    """A label that an unlabelled value also reads as would merge the two, so it gets its code. A blank one is none."""
    labels = {code: label for code, label in labels.items() if tidy(label)}
    unlabelled = {as_code(_as_text(value)) for value in values if value not in labels} if labels else set()
    return {
        code: f"{label} (code {as_cell(code)})" if as_code(label) in unlabelled else label
        for code, label in labels.items()
    }
