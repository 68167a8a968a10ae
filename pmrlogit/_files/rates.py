"""A file of reference rates, in any usual layout, as a RateTable."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import pandas as pd

from .._inputs import as_list, column, real
from .._messages import listing, show
from .._rates.bands import lower_bound
from .._rates.table import RateTable
from .delimited import as_utf8
from .niosh import niosh_map, niosh_rates
from .source import Reading, identify
from .tables import naming, read_frame, read_options
from .wonder import is_wonder, wonder_rates

_ROLES = {
    "age": r"ages?(band|group|grp|cat|class|years|lower|from)?s?",
    "year": r"(calendar)?(year|period)s?(band|group|cat|lower|from)?|cpcat",
    "cause": r"causes?(ofdeath)?|disease|minor",
    "rate": r"(death|mortality|crude)?rates?(per[0-9a-z]+)?",
    "deaths": r"deaths|cases|events|count",
    "person_years": r"person(years?|time)|pyrs?|pyears|py|population|pop",
}
_GROUPS = ("sex", "gender", "race")
_PER = re.compile(
    r"(?<![a-z])per[ _]?(?=[0-9]|million|thousand)([0-9]+(?:[, .][0-9]{3})*)?"
    r"(?:(?:\^|\*\*)([0-9]))?[ _]?(million|thousand|k\b)?"
)
_WORDS = {"million": 1e6, "thousand": 1e3, "k": 1e3, "": 1.0}
_POWERS = {ord(raised): f"^{digit}" for digit, raised in enumerate("\xb3\u2074\u2075\u2076", 3)}
_BAND_END = re.compile(r"(age|year|period)[ _]?(to|hi|high|upper|end|max|stop|mid|label)")


def _find(frame: pd.DataFrame, role: str, given: Any) -> Any:
    """Find the column that plays a role, by the name given or by the usual ones."""
    if given is not None:
        name = given if given in frame else str(given).lower()
        return column(frame, name, f"{role}=").name
    found = [n for n in frame if re.fullmatch(_ROLES[role], re.sub("[^a-z0-9]", "", n.lower()))]
    if len(found) > 1 and role not in found:
        raise ValueError(f"Any of {listing(found)} could be the {role}. Say which with {role}=.")
    return role if role in found else next(iter(found), None)


def _units(frame: pd.DataFrame, per: Any, reading: Reading) -> float:
    """Find the person-years to which the rates refer."""
    if per is not None:
        return real(per, "per", above=0)
    titles = [note for note in reading.notes if note.startswith("Above the header")]
    stated = {
        float(re.sub("[^0-9]", "", number) or 1) ** int(power or 1) * _WORDS[word]
        for number, power, word in _PER.findall(
            " / ".join([*titles, *frame]).lower().translate(_POWERS)
        )
    }
    if len(stated) > 1:
        raise ValueError(f"The rates are said to be per {listing(sorted(stated))}. Give per=.")
    return max(stated, default=1.0)


def _check_size(table: RateTable, reading: Reading) -> None:
    if (values := table._grid.values[table._grid.values > 1]).size:
        reading.doubt(
            f"The rates reach {values.max():g} a person-year, so their unit must be wrong. That "
            "leaves a fit right and every SMR and life table wrong: give per=, such as per=100_000."
        )


def _melt_grid(frame: pd.DataFrame, names: dict[str, Any]) -> pd.DataFrame:
    """Turn a column for each period, or for each age band, into rows."""
    across = "year" if names["year"] is None else "age"
    bounds = {
        name: lower_bound(re.sub(r"(?i)^[xy](?=[0-9])", "", name))
        for name in frame
        if name not in names.values()
    }
    bands = [
        n for n, low in bounds.items() if low is not None and (low >= 1000) == (across == "year")
    ]
    down = "age" if across == "year" else "year"
    if bands and names[down] is None and frame.columns[0] not in bands:
        names[down] = frame.columns[0]
    if not bands or names[down] is None:
        raise ValueError(
            f"No column of {down if names[down] is None else across}s is among "
            f"{listing(frame.columns)}. A rate table needs both ages and years: name their columns "
            "with age= and year=, or give period= if the whole table is for one."
        )
    names[across], names["rate"] = f"_{across}", "_rate"
    long = frame.melt([n for n in frame if n not in bands], bands, names[across], "_rate")
    return long.assign(
        **{names[across]: long[names[across]].str.lstrip("xyXY")}
    )  # As R writes them.


def _tabulated(
    frame: pd.DataFrame, stem: str, options: dict[str, Any], reading: Reading
) -> RateTable:
    names = {role: _find(frame, role, options.get(role)) for role in _ROLES}
    original = frame
    if options["period"] is not None:
        if names["year"] is not None:
            raise ValueError(
                f"The table has its own years ({show(names['year'])}). Leave period= out."
            )
        frame, names["year"] = frame.assign(_year=options["period"]), "_year"
    if names["age"] is None or names["year"] is None:
        frame = _melt_grid(frame, names)
    rest = [name for name in frame if name not in names.values()]
    counted = names["deaths"] and names["person_years"] and options["rate"] is None
    long = counted or names["rate"]
    keys = [names[role] for role in ("age", "year", "cause") if names[role]]
    if options["by"] is not None:
        by = [_find(frame, "by", name) for name in as_list(options["by"])]
    else:
        by = [name for name in rest if name.lower() in _GROUPS]
        for name in rest:  # Any other text is a group if it is needed to tell the rows apart.
            if (
                name not in by
                and frame[name].dtype.kind in "OU"
                and frame.duplicated(keys + by).any()
            ):
                by.append(name)
    frame = frame.rename(columns={names["age"]: "age", names["year"]: "year"})
    if not long:
        if odd := [names[role] for role in ("cause", "deaths", "person_years") if names[role]]:
            raise ValueError(
                f"The table has {listing(odd)} but no rates to go with it. Name the columns with "
                "rate=, or deaths= and person_years=; or give a column of rates for each cause."
            )
        # Not causes: the row numbers that R and pandas write, bands' ends, and remarks.
        causes = [
            name
            for name in rest
            if name not in (*by, "column_1") and not _BAND_END.fullmatch(name.lower())
        ]
        causes = [
            n
            for n in causes
            if frame[n].dtype.kind not in "OU"
            or frame[n].astype(str).str.match(r"[-+.]?[0-9]").any()
        ]
        per = _units(original, options["per"], reading)
        return RateTable(frame[["age", "year", *by, *causes]], by=by, per=per)
    if names["cause"] is None:
        frame, names["cause"] = frame.assign(_cause=options["name"] or stem), "_cause"
    titled = " ".join([*reading.notes, *map(str, original)]).lower()
    if counted and options["per"] in (None, 1):
        if options["per"] is None and re.search(r"in (thousands|millions)|\b000s", titled):
            raise ValueError(
                "The population seems to be in thousands or millions. "
                "Multiply it out, or name rate= and per=."
            )
        return RateTable.from_long(
            frame, names["cause"], deaths=names["deaths"], person_years=names["person_years"], by=by
        )
    if names["rate"] is None:
        raise ValueError("The rates are deaths over person-years, so per= does not apply.")
    per = _units(original, options["per"], reading)
    return RateTable.from_long(frame, names["cause"], names["rate"], by=by, per=per)


def read_rates(
    path: str | Path,
    *,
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
    **options: Any,
) -> RateTable:
    """Read reference rates: a wide or long table, a grid, a NIOSH object or a WONDER export.

    Parameters
    ----------
    path : path
        Any file that `read_table` reads, or an LTASR rate object (``.rda`` or ``.rds``).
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
    **options
        As for `read_table`.

    Returns
    -------
    RateTable
        From NIOSH, by ``sex`` and ``race``, with the major groups as sums. From WONDER, by whatever
        groups have several levels, with suppressed and hidden cells missing. These two keep their
        own names for causes; other files' are put in lower case.
    """
    reading = read_options(**options)
    reading.has_bands = True
    path, kind = identify(path)
    layout = {"per": per, "age": age, "year": year, "cause": cause, "rate": rate, "deaths": deaths}
    layout |= {"person_years": person_years, "by": by, "name": name}
    with naming(path):
        content = as_utf8(path.read_bytes(), reading) if kind == "text" else b""
        if kind == "r" or is_wonder(content):
            if unused := [
                key
                for key, value in layout.items()
                if value is not None and (key, value) != ("per", 1)
            ]:
                raise ValueError(f"The file has a fixed layout, so {unused[0]}= does not apply.")
            return niosh_rates(path) if kind == "r" else wonder_rates(content, reading, period)
        frame = read_frame(path, kind, reading, content)
        table = _tabulated(frame, path.stem.lower(), layout | {"period": period}, reading)
        if per is None:
            _check_size(table, reading)
        return table


def read_icd_map(path: str | Path) -> pd.DataFrame:
    """Read the map from ICD codes to causes in a NIOSH rate object.

    Parameters
    ----------
    path : path
        The same file as for `read_rates`.

    Returns
    -------
    DataFrame
        ``revision``, ``code``, ``minor`` (NIOSH's number), ``cause`` and ``major``. Pass it to
        `pmrlogit.cohort.classify`.
    """
    path, kind = identify(path)
    with naming(path):
        if kind != "r":
            raise ValueError("Only NIOSH's rate objects (.rda or .rds) hold a map of ICD codes.")
        return niosh_map(path)
