"""Finding the header in the first rows of a text file or a sheet."""

from collections.abc import Iterable, Sequence

from sksurvtest.cli.cells import fold, tidy

HEADER_ROWS = 100
NO_ROWS = "The file has a header, but no rows of data."


def best_header(rows: Iterable[Sequence[str]], wanted: Sequence[str]) -> tuple[tuple[int, int], int]:
    """The first row that names the most wanted columns, then has the most cells: how well it does, and where it is."""
    names, merits = set(map(fold, wanted)), []
    for row in rows:
        merits.append((len(names & set(map(fold, set(row)))), sum(map(bool, row))))
        if merits[-1][0] == len(names):
            break
    best = max(merits, default=(0, 0))
    return best, merits.index(best) if merits else 0


def header_names(cells: Sequence[str]) -> list[str]:
    """The names, without the empty cells after the last."""
    names = [tidy(cell) for cell in cells]
    while names and not names[-1]:
        names.pop()
    return names


def surplus_cells(row: int) -> ValueError:
    return ValueError(
        f"Row {row} has more cells than the header has names. Name every column, and put quotes around values that "
        "contain the separator. From R, write the file with row.names = FALSE."
    )
