"""A file of reference rates, in any usual layout, as a RateTable."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from types import GeneratorType
from typing import Any, cast

from .._rates.icd.groups import REVISIONS, check_groups
from .._rates.table import RateTable
from .._util.inputs import as_list, flag, whole
from .._util.messages import check_choice, show
from .national.counts import POPULATION, Counts, Request, years_in
from .national.files import read_files
from .national.merge import as_periods
from .national.table import build_table
from .niosh import niosh_rates
from .source import identify
from .tables import naming_file, read_options

_YEARS = re.compile(r"([0-9]{4})(?: ?[-\u2013] ?([0-9]{2}|[0-9]{4}))?")
_FOR_BOTH = ("encoding", "decimal", "lowercase")  # The other options are for the file of deaths.


def _paths(given: Any, name: str) -> list[Any]:
    if isinstance(given, (list, tuple, GeneratorType)):
        if not (given := list(given)):
            raise ValueError(f"{name} is an empty list. Give the path of a file, or several.")
        return given
    return [given]


def _years(given: Any) -> frozenset[int] | None:
    if given is None:
        return None
    if isinstance(given, tuple) and len(given) == 2:
        raise ValueError(
            f"years={show(given)}: a range, or two years? Write '{given[0]}-{given[1]}' or a list."
        )
    if isinstance(given, str) and (ends := _YEARS.fullmatch(given.strip())):
        first, last = ends[1], ends[2] or ends[1]
        given = range(int(first), int(first[: 4 - len(last)] + last) + 1)
    if not (years := frozenset(whole(year, "Each of years=", 1000) for year in as_list(given))):
        raise ValueError("years= has no year. Write '1990-1999' or a list.")
    return years


def _check_grouping(groups: Any, other: Any, revision: Any) -> None:
    if groups is not None:
        check_groups(groups)
        if not len(groups):
            raise ValueError("groups is empty. Name a cause, as in {'lung': 'C33-C34'}.")
    elif other is not None:
        raise ValueError("other= names the codes outside groups=. Give groups=, or leave it out.")
    if revision is not None and whole(revision, "revision", 0) not in REVISIONS:
        raise ValueError(f"revision must be from 5 to 10, not {show(revision)}.")


def read_rates(
    path: str | Path | Sequence[str | Path],
    *,
    population: str | Path | Sequence[str | Path] | None = None,
    groups: Any = None,
    other: Any = None,
    revision: int | None = None,
    country: str | int | None = None,
    years: Any = None,
    absent: str = "missing",
    population_sheet: str | int | None = None,
    per: float | None = None,
    age: str | None = None,
    year: str | None = None,
    cause: str | None = None,
    rate: str | None = None,
    deaths: str | None = None,
    person_years: str | None = None,
    by: Any = None,
    name: str | None = None,
    period: Any = None,
    multiple_cause: bool = False,
    **options: Any,
) -> RateTable:
    r"""Read reference rates: a table of them, or deaths and their populations.

    It reads wide and long tables and grids; and, as they are downloaded, the files of NIOSH, CDC
    WONDER, the WHO Mortality Database, the Human Mortality and Human Cause-of-Death databases, and
    the ONS. Age groups and periods are merged to the finest that all the files and years support.

    Parameters
    ----------
    path : path or list of paths
        Rates or deaths: any file that `read_table` reads, a zip archive of one, or an LTASR rate
        object (``.rda`` or ``.rds``).
    population : path or list of paths, optional
        The populations or person-years, if `path` has only deaths.
    groups : dict or DataFrame, optional
        Causes to sum from ICD codes, as `pmrlogit.cohort.classify` takes them.
    other : label, optional
        A cause for the deaths in no group. By default there is none.
    revision : int, optional
        The ICD revision of the codes, if the file does not say.
    country : int or str, optional
        One of several in the files. WHO's are numbers, such as 4310.
    years : str or list of int, optional
        The only years to read, such as ``"1990-1999"``.
    absent : {"missing", "zero"}
        What a cause without a row has, where the source does not say that it has no deaths.
    population_sheet : str or int, optional
        As ``sheet=``, for `population`.
    per : float, optional
        The person-years to which the rates refer, unless the title or a header says so.
    age, year, cause, rate, deaths, person_years : str, optional
        Columns, if they do not have the usual names.
    by : str or list, optional
        By default sex, gender, race, and any text column needed to tell the rows apart.
    name : str, optional
        The cause, for a table of only one. By default the file's name.
    period : str, optional
        Such as ``"2010-2014"``, for a table without years.
    multiple_cause : bool
        Say that the deaths to be compared with a multiple-cause export count mentions too. Without
        it such rates can be looked up, but no analysis takes them.
    **options
        As for `read_table`. Only ``encoding``, ``decimal`` and ``lowercase`` apply to `population`.

    Returns
    -------
    RateTable
        From NIOSH, by ``sex`` and ``race``, with the major groups as sums. From WONDER, by whatever
        groups have several levels, with suppressed and hidden cells missing. From deaths and
        populations, by ``sex`` (``F``, ``M``), with any total as ``All causes``. Known sources keep
        their own names for causes, or their codes as text; other files' are put in lower case.
        Its ``notes`` say what was assumed or left out.

    Raises
    ------
    ValueError
        If the file cannot be read, its ages or years cannot be found, its unit is not clear, or an
        option does not apply to its layout; if the files are of several countries; or if a group
        takes part of a code that the file does not divide.

    See Also
    --------
    read_table : Read any table, to arrange it yourself.
    RateTable : Build a rate table from a DataFrame.

    Examples
    --------
    A made-up file with a column for each calendar period, and the unit in its title:

    >>> import pmrlogit as pmr
    >>> import pathlib, tempfile
    >>> lines = ["Deaths per 100000", "Age,1970-74,1975-79", "50-59,90,85", "60+,300,320"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "lung.csv")
    ...     _ = path.write_text("\n".join(lines))
    ...     rates = pmr.read_rates(path)
    >>> rates.lookup({"age": [55, 65], "year": [1972, 1977]}).round(4)
         lung
    0  0.0009
    1  0.0032

    Made-up deaths by ICD code, and their population:

    >>> files = {
    ...     "deaths.csv": "year,age,icd10,deaths\n2010,60-64,C33,2\n2010,60-64,C34.9,38",
    ...     "people.csv": "year,age,population\n2010,60-64,50000",
    ... }
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     deaths, people = (pathlib.Path(folder, name) for name in files)
    ...     _ = [path.write_text(files[path.name]) for path in (deaths, people)]
    ...     rates = pmr.read_rates(deaths, population=people, groups={"lung": "C33-C34"})
    >>> rates.lookup({"age": 62, "year": 2010.5})
         lung
    0  0.0008
    """
    read_options(**options)
    _check_grouping(groups, other, revision)
    check_choice(absent, "absent", ("missing", "zero"))
    if population is None and population_sheet is not None:
        raise ValueError("population_sheet= is a sheet of population=. Give that file too.")
    paths = _paths(path, "path")
    layout = {"per": per, "age": age, "year": year, "cause": cause, "rate": rate, "deaths": deaths}
    layout |= {"person_years": person_years, "by": by, "name": name, "period": period}
    counting = {"population": population, "groups": groups, "revision": revision}
    counting |= {"country": country, "years": years, "absent": absent == "zero" or None}
    request = Request(
        layout,
        country=None if country is None else str(country).strip(),
        years=_years(years),
        revision=revision,
        zero=absent == "zero",
        plain=len(paths) == 1 and all(value is None for value in counting.values()),
        grouped=groups is not None,
        paired=population is not None,
    )
    first, kind = identify(paths[0], archives=True)
    with naming_file(first):
        if kind == "r" and (niosh := niosh_rates(first)) is not None:
            if len(paths) > 1:
                raise ValueError("NIOSH's rates cannot be joined with others. Give the file alone.")
            Request(layout | counting).refuse_layout("period")
            return niosh
    parts = read_files(paths, request, options)
    if not isinstance(parts, RateTable) and population is not None:
        needed = frozenset(year for part in parts for year in years_in(as_periods(part).cells))
        request = replace(request, wanted=POPULATION, labels=parts[0].labels)
        options = {key: options[key] for key in _FOR_BOTH if key in options}
        people = read_files(
            _paths(population, "population"),
            replace(request, years=needed),
            options | {"sheet": population_sheet},
        )
        parts += cast(list[Counts], people)
    table = parts if isinstance(parts, RateTable) else build_table(parts, request, groups, other)
    notes = tuple(dict.fromkeys([*request.notes, *table.notes]))
    mentions = not flag(multiple_cause, "multiple_cause") and any(
        r.mentions for r in request.readings
    )
    return RateTable._of(replace(table._grid, notes=notes, mentions=mentions))
