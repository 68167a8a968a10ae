"""A file of causes and their ICD codes, as a map for `classify`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import pandas as pd

from .._rates.icd.groups import REVISIONS
from .._util.messages import check_choice
from .icd_ranges import range_map
from .layout import data_rows
from .niosh import niosh_map
from .source import identify
from .tables import naming_file, read_cells, read_options


def read_icd_map(
    path: str | Path,
    *,
    cause: str | None = None,
    codes: Any = None,
    revision: int | None = None,
    **options: Any,
) -> pd.DataFrame:
    r"""Read a map from ICD codes to causes: a table of your own, or NIOSH's.

    Parameters
    ----------
    path : path
        A table with a row for each cause and its codes and ranges, such as ``C33-C34, C45.0``, in
        any file that `read_table` reads. Subtotals may stand beside their parts. Or NIOSH's rate
        object, as for `read_rates`.
    cause : str, optional
        The column of causes, if it does not have a usual name.
    codes : str or list, optional
        The columns of codes, if they are not named as ``icd9``, ``icd10`` or ``codes``.
    revision : int, optional
        The ICD revision, if neither a header, a column nor the codes' letters show it.
    **options
        As for `read_table`.

    Returns
    -------
    DataFrame
        ``revision``, ``code`` (one code or range) and ``cause``. Your own table gives ``part_of``,
        the narrowest cause whose codes hold this one's. NIOSH's gives ``minor`` (its number) and
        ``major``. Pass it to `pmrlogit.cohort.classify`, or to `read_rates` as ``groups``.

    Raises
    ------
    ValueError
        If a column cannot be found, a range cannot be read, or two causes share codes and neither
        is a part of the other.

    See Also
    --------
    read_rates : Read the rates in the same file.
    pmrlogit.cohort.classify : Group ICD codes into causes.

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> import pathlib, tempfile
    >>> lines = ["Cause,ICD-9,ICD-10", "Cancer,140-208,C00-C97", "Lung cancer,162,C33-C34"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "causes.csv")
    ...     _ = path.write_text("\n".join(lines))
    ...     codes = pmr.read_icd_map(path)
    >>> pmr.cohort.classify(["162.9", "C61"], codes, revision=[9, 10]).tolist()
    ['Lung cancer', 'Cancer']
    """
    reading = read_options(**{"lowercase": False} | options)
    if revision is not None:
        check_choice(revision, "revision", REVISIONS)
    path, kind = identify(path)
    with naming_file(path):
        if kind == "r" and (found := niosh_map(path)) is not None:
            if (cause, codes, revision) != (None, None, None):
                raise ValueError("NIOSH's map has a fixed layout. Leave the options out.")
            return found
        cells = data_rows(read_cells(path, kind, reading), reading)
        cells.index += 1
        found = range_map(cells, cause, codes, revision, reading)
    found.attrs["notes"] = reading.notes
    return found
