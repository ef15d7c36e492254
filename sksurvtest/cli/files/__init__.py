"""Finding a table in a file, however it was saved."""

from collections.abc import Sequence
from pathlib import Path

from sksurvtest.cli.cells import Table
from sksurvtest.cli.files.delimited import read_delimited
from sksurvtest.cli.files.typed import read_typed, typed_format
from sksurvtest.cli.files.workbooks import read_workbook

MAX_FILE_BYTES = 500 * 10**6
# By how they start.
_UNREADABLE = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel file. Save it as a plain .xlsx or as CSV",
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ"): "compressed. Unpack it first",
    b"**COMPRESSED**": "from SAS's PROC CPORT, which only SAS reads. Write it with the XPORT engine, or as CSV",
    b"ARROW1": "a Feather file. Save it as Parquet or CSV",
}


def read_table(path: Path, wanted: Sequence[str], encoding: str | None, sheet: str | None) -> Table:
    """The table that has the wanted columns. The content tells the format."""
    if path.stat().st_size > MAX_FILE_BYTES:
        raise ValueError(f"{path} is larger than {MAX_FILE_BYTES // 10**6} MB. Keep only the columns you need.")
    if path.suffix.lower() in (".rds", ".rda", ".rdata"):
        raise ValueError(f"{path} is in R's own format. Save it from R with write.csv.")
    content = path.read_bytes()
    for start, problem in _UNREADABLE.items():
        if content.startswith(start):  # type: ignore[arg-type]
            raise ValueError(f"{path} is {problem}.")
    if content.startswith(b"PK\x03\x04"):
        if encoding is not None:
            raise ValueError(f"--encoding has no use with {path}, which is a workbook.")
        return read_workbook(content, wanted, sheet)
    if sheet is not None:
        raise ValueError(f"--sheet applies to workbooks, and {path} is not one.")
    if (kind := typed_format(content)) is not None:
        return read_typed(path, content, kind, encoding)
    return read_delimited(path, content, wanted, encoding)
