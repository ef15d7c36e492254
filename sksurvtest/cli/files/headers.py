"""Finding the header, and the rows of data beneath it, in a grid of text cells."""

from collections.abc import Iterable, Sequence

import pandas as pd

from sksurvtest.cli.cells import fold, position_of, tidy

HEADER_ROWS = 100


def best_header(rows: Iterable[Sequence[str]], wanted: Sequence[str]) -> tuple[tuple[int, int], int]:
    """The first row that names the most wanted columns, then has the most cells: how well it does, and where it is."""
    names = set(map(fold, wanted))
    merits = [(len(names & set(map(fold, row))), sum(map(bool, row))) for row in rows] or [(0, 0)]
    best = max(merits)
    return best, next(row for row, merit in enumerate(merits) if merit == best or merit[0] == len(names))


def find_header(rows: pd.DataFrame, wanted: Sequence[str]) -> tuple[int, list[str], list[int]]:
    """The header's position among the rows, its names, and the positions of the wanted ones."""
    first_rows = rows.head(HEADER_ROWS).fillna("").to_numpy()
    start = best_header(first_rows, wanted)[1]
    header = [tidy(name) for name in first_rows[start]]
    return start, header, [position_of(name, header) for name in wanted]


def split_header(rows: pd.DataFrame, wanted: Sequence[str]) -> tuple[list[str], pd.DataFrame]:
    """The names, and the rows beneath them that are not empty, numbered from the top of the file."""
    start, header, _ = find_header(rows, wanted)
    body = rows.fillna("").set_axis(range(1, len(rows) + 1)).iloc[start + 1 :]
    filled = body.apply(lambda column: column.isin([value for value in column.unique() if tidy(value)])).to_numpy(bool)
    if not filled.any():
        raise ValueError("The file has a header, but no rows of data.")
    surplus = filled[:, max(position for position, name in enumerate(header) if name) + 1 :].any(axis=1)
    if surplus.any():
        raise ValueError(
            f"Row {body.index[surplus.argmax()]} has more cells than the header has names. Name every column, "
            "and put quotes around values that contain the separator."
        )
    return header, body[filled.any(axis=1)]
