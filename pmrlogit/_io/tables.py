"""A file of deaths, or any other table, as a DataFrame."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from .._util.inputs import as_list, flag, whole
from .._util.messages import check_choice, show, strict_keywords
from ..exceptions import MissingExtraError
from .delimited import as_utf8, read_delimited
from .formats import apply_labels, read_binary
from .layout import clean_text, data_rows
from .missing import read_codes, set_missing
from .r_files import read_r_frame
from .source import Reading, identify
from .values import convert


@contextmanager
def naming_file(path: Path) -> Iterator[None]:
    """Say which file an error is about."""
    try:
        yield
    except MissingExtraError:
        raise
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from error.__cause__


def read_options(**options: Any) -> Reading:
    """Check the options of `read_table`."""
    fields = list(Reading.__dataclass_fields__)
    for name in options:
        check_choice(name, "The option", fields[: fields.index("of_rates")])
    for name in ("text", "dates", "numbers"):
        options[name] = [clean_text(item).lower() for item in as_list(options.get(name, ()))]
    options["missing"] = read_codes(options.get("missing", ()))
    reading = Reading(**options)
    check_choice(reading.decimal, "decimal", (None, ".", ","))
    flag(reading.lowercase, "lowercase")
    if reading.header is not None:
        whole(reading.header, "header (the first row is 1)", 1)
    sep = reading.sep
    if sep is not None and not (
        isinstance(sep, str) and len(sep) == 1 and sep.isascii() and sep not in '"\r\n'
    ):
        raise ValueError(f"sep must be one character, such as ';' or a tab, not {sep!r}.")
    return reading


def read_cells(
    path: Path, kind: str, reading: Reading, content: bytes | None = None
) -> pd.DataFrame:
    """Read a file of a known kind; `content` is its text, if that has been recoded already."""
    if kind == "r":
        return read_r_frame(path, reading)
    if reading.sheet is not None and kind not in ("xlsx", "xls"):
        raise ValueError(
            f"It is not a workbook, so it has no sheet {show(reading.sheet)}. Check that it is the "
            "file meant, and leave sheet= out."
        )
    if kind != "text":
        return read_binary(path, kind, reading)
    return read_delimited(
        content or as_utf8(path.read_bytes(), reading.encoding, reading.notes), reading
    )


def read_frame(
    path: Path, kind: str, reading: Reading, content: bytes | None = None
) -> pd.DataFrame:
    """Do the same, and then leave out what is not data and give each column its type.

    The rows are numbered from 1, as their owner counts them.
    """
    frame = read_cells(path, kind, reading, content)
    typed = kind not in ("text", "xlsx", "xls")
    frame = set_missing(frame if typed else data_rows(frame, reading), reading)
    if frame.empty:
        raise ValueError("The file has a header but no rows.")
    frame = convert(apply_labels(frame, reading), reading, typed)
    frame.attrs["notes"] = reading.notes
    frame.index += 1
    return frame


@strict_keywords
def read_table(
    path: str | Path,
    *,
    sheet: str | int | None = None,
    header: int | None = None,
    sep: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    text: Any = (),
    dates: Any = (),
    numbers: Any = (),
    missing: Any = (),
    dayfirst: bool | None = None,
    earliest_year: int | None = None,
    lowercase: bool = True,
) -> pd.DataFrame:
    r"""Read delimited text, Excel, SAS, Stata, SPSS, R or Parquet, as people really save them.

    No option is needed unless the file is ambiguous, and then the error names it.

    Parameters
    ----------
    path : path
        A local file of at most 8 GiB.
    sheet : str or int, optional
        If a workbook has several tables, or an R file several data frames.
    header : int, optional
        The row of column names, counting from 1.
    sep, encoding : str, optional
        The separator (a space means any run of spaces), and the code page.
    decimal : {".", ","}, optional
    text, dates : str or list, optional
        Columns to keep as they are written, and to read as dates although they are digits alone.
    numbers : str or list, optional
        Columns to keep as numbers although some values have labels, such as 0 for none.
    missing : label, list or dict, optional
        More ways of writing a missing value, besides blank, ``.``, ``.A`` to ``.Z``, ``NA``,
        ``N/A``, ``#N/A``, ``NaN`` and ``NULL``. A dict gives them by column: ``{"dose": 99}``.
    dayfirst, earliest_year : optional
        As for `pmrlogit.cohort.decimal_year`.
    lowercase : bool
        Put the headers, and the labels in columns named for causes, in lower case.

    Returns
    -------
    DataFrame
        Numbers with leading zeros stay text. ``.attrs["notes"]`` lists what was changed or left
        out. Messages count the rows of data from 1.

    Raises
    ------
    ValueError
        If the file is absent or damaged, or is ambiguous, as when a date's day and month could be
        either way round.

    See Also
    --------
    read_rates : Read a file of reference rates.

    Examples
    --------
    A made-up file with a title, semicolons, decimal commas and a code for an unknown dose:

    >>> import pmrlogit as pmr
    >>> import pathlib, tempfile
    >>> lines = ["Deaths at the plant", "ID;Cause;Dose", "007;Lung;12,5", "012;Heart;999"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "deaths.csv")
    ...     _ = path.write_text("\n".join(lines))
    ...     deaths = pmr.read_table(path, missing={"dose": 999})
    >>> deaths
        id  cause  dose
    0  007   lung  12.5
    1  012  heart   NaN
    >>> deaths.attrs["notes"][0]
    'Above the header: Deaths at the plant'
    """
    frame = read_numbered(
        path, sheet=sheet, header=header, sep=sep, encoding=encoding, decimal=decimal, text=text,
        dates=dates, numbers=numbers, missing=missing, dayfirst=dayfirst,
        earliest_year=earliest_year, lowercase=lowercase,
    )  # fmt: skip
    frame.index -= 1
    return frame


def read_numbered(path: str | Path, **options: Any) -> pd.DataFrame:
    """Read a table whose rows count from 1, as their owner counts them, in messages too."""
    reading = read_options(**options)
    path, kind = identify(path)
    with naming_file(path):
        return read_frame(path, kind, reading)
