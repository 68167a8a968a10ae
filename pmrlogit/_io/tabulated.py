"""A table of rates that is wide, long or a grid, with every column accounted for."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._rates.intervals import lower_bound
from .._rates.labels import NOT_STATED
from .._rates.table import RateTable
from .._util.inputs import as_list, column, numbers, real
from .._util.messages import listing, show
from .headings import interval_headers, says, unmarked, whole_periods, without_marks, without_totals
from .layout import clean_text, is_text
from .source import Reading
from .units import HEAD_COUNT, PERSON_YEARS, in_thousands, stated_unit
from .wonder import WITHHELD

_ROLES = {
    "age": r"((single|five|ten|[0-9]+)years?)?ages?(band|group|grp|cat|class|years|lower|from)?s?"
    r"|ageattimeofdeath|agename",
    "year": r"(calendar)?(year|period)s?(band|group|cat|lower|from)?|cpcat|refdate|timeperiod",
    "cause": r"causes?(ofdeath(icd[0-9]+)?|name)?|disease|minor",
    "rate": r"(death|mortality|crude)?rates?(per[0-9a-z]+)?",
    "deaths": r"deaths|cases|events|count",
    "person_years": r"person(years?|time)|pyrs?|pyears|py|population|pops?",
}
_GROUPS = ("sex", "gender", "race")
_UNITS = re.compile(r"(?i)units?( of measure)?|measure|metric")
# Neither causes nor intervals: the row numbers that R and pandas write, upper ends, and codes.
_NO_RATES = re.compile(
    r"(?i)column_1|(age|year|period)[ _]?(to|hi|high|upper|end|max|stop|mid|label)"
    r"|(.*age groups?|year|sex|gender|race) code"
)
_REMARKS = re.compile(r"(?i)(foot)?notes?|remarks?|comments?|sources?|flags?")
_TOTALS = re.compile(r"(?i)^(grand )?(totals?|all)( ages| years| periods)?$")
_BESIDE_RATES = re.compile(
    r"(?i)(?<![a-z])(totals?|lower|upper|[lu]?c[il]|se|error|limits?|confidence|percent|code|id|number"
    r"|adjusted|standardi[sz]ed)(?![a-z])|%"
)
_NO_FIGURE = [*WITHHELD, "None", "Nil", "Unknown", "Withheld", "Confidential", "Masked", "Na", "Nd"]


def find_column(frame: pd.DataFrame, role: str, given: Any) -> Any:
    """Find the column that plays a role, by the name given or by the usual ones."""
    if given is not None:
        name = next(
            (n for n in (given, clean_text(given)) if n in frame), clean_text(given).lower()
        )
        return column(frame, name, f"{role}=").name
    found = [n for n in frame if re.fullmatch(_ROLES[role], re.sub("[^a-z0-9]", "", n.lower()))]
    if len(found) > 1 and role not in found:
        raise ValueError(f"Any of {listing(found)} could be the {role}. Say which with {role}=.")
    return role if role in found else next(iter(found), None)


def _unit(per: Any, own: list[str], others: list[str]) -> float:
    """Find the person-years to which a column refers: as its `own` header says, or the rest."""
    if per is None:
        return stated_unit(own) or stated_unit(others) or 1.0
    per = real(per, "per", above=0)
    stated = per
    with suppress(ValueError):  # per= is the remedy for a unit that is not clear.
        stated = stated_unit(own) or stated_unit(others) or per
    if per not in (1, stated):
        raise ValueError(
            f"The file says per {stated:,.0f}, not per={per:,.0f}. Leave per= out, or correct the "
            "file."
        )
    return per


def _melt_grid(frame: pd.DataFrame, names: dict[str, Any], reading: Reading) -> pd.DataFrame:
    """Turn a column for each calendar period, or for each age group, into rows."""
    across, down = ("year", "age") if names["year"] is None else ("age", "year")
    intervals = {
        name: label
        for name, label in interval_headers([n for n in frame if n not in names.values()]).items()
        if ((lower_bound(unmarked(label)) or 0) >= 1000) == (across == "year")
    }
    if intervals and names[down] is None and frame.columns[0] not in intervals:
        names[down] = frame.columns[0]
    if not intervals or names[down] is None:
        raise ValueError(
            f"No column of {down if names[down] is None else across}s is among "
            f"{listing(frame.columns)}. A rate table needs both ages and years: name their columns "
            "with age= and year=, or give period= if the whole table is for one."
        )
    if beside := [names[role] for role in ("rate", "deaths", "person_years") if names[role]]:
        reading.warn(f"Left out, as the {across}s' columns were taken as rates: {listing(beside)}.")
    names[across], names["rate"] = f"_{across}", "_rate"
    frame = frame.assign(**{name: numbers(frame[name], f"Column {name!r}") for name in intervals})
    long = frame.melt(
        [n for n in frame if n not in intervals],
        list(intervals),
        names[across],
        "_rate",
        ignore_index=False,
    )
    return long.assign(**{names[across]: long[names[across]].map(intervals)})


def _groups(frame: pd.DataFrame, keys: list[str], rest: list[str]) -> list[str]:
    """Take sex and race, and any other text that helps to tell the rows apart."""
    by = [name for name in rest if name.lower() in _GROUPS]
    repeats = frame.duplicated(keys + by).sum()
    for name in rest:
        if repeats and name not in by and is_text(frame[name]):
            left = frame.duplicated([*keys, *by, name]).sum()
            if left < repeats:
                by.append(name)
            repeats = left
    return by


def _check_cells(frame: pd.DataFrame) -> None:
    """Refuse rows that lie scattered over a grid too large to build."""
    if (cells := frame["age"].nunique() * frame["year"].nunique()) > max(10**6, 100 * len(frame)):
        raise ValueError(
            f"Its {len(frame):,} rows have {cells:,} combinations of age and year, nearly all "
            "without a rate. A rate table has a row for each age group in each period."
        )


def warn_of_unused(
    frame: pd.DataFrame, unused: list[str], keys: list[str], reading: Reading
) -> None:
    """Name the columns that were left out, but for those that only describe the others."""
    # In a grid, any other column of figures is likely to be an age group or a period.
    known = _TOTALS if "_rate" in frame else _BESIDE_RATES

    def describes(name: str) -> bool:
        values = frame[name].dropna()
        no_rates = any(form.fullmatch(name) for form in (_NO_RATES, _REMARKS, _UNITS))
        if values.empty or no_rates or known.search(name):
            return True
        if not is_text(values):
            return False
        # Words that go with a group or an interval are its label, unless they stand for rates.
        texts = pd.Series(values.unique(), dtype=str)
        wordy = texts.str.contains(r"[^\W\d]{2}|^[A-Z][0-9]").all()
        if not wordy or texts.str.title().isin(_NO_FIGURE).any():
            return False
        return any((frame.groupby(key)[name].nunique() <= 1).all() for key in keys)

    if lost := [name for name in unused if not describes(name)]:
        reading.warn(
            f"Left out, as neither rates nor an interval that can be read: {listing(lost)}. "
            "Correct the header or the values, name a group in by=, or delete the column."
        )


def figure_columns(
    frame: pd.DataFrame, rest: list[str], by: list[str], reading: Reading
) -> list[str]:
    """Pick the columns of a wide table that hold its figures, and account for the others."""
    causes = [
        name
        for name in rest
        if not _NO_RATES.fullmatch(name)
        and (not is_text(frame[name]) or frame[name].astype(str).str.match(r"[-+.]?[0-9]").any())
    ]
    warn_of_unused(frame, [n for n in rest if n not in causes], ["age", "year", *by], reading)
    return causes


def _own_unit(cause: str) -> float | None:
    """Give the unit in a cause's header. Only there is a bare (%) surely that of rates."""
    return 100.0 if re.search(r"(?i)\((%|per ?cent)\)", cause) else stated_unit([cause])


def _wide(
    frame: pd.DataFrame, rest: list[str], by: list[str], per: Any, said: list[str], reading: Reading
) -> RateTable:
    causes = figure_columns(frame, rest, by, reading)
    wide = frame[["age", "year", *by, *causes]]
    own = {}
    with suppress(ValueError):
        own = {name: unit for name in causes if (unit := _own_unit(name))}
    said = [text for text in said if text not in own]
    units = [f"per {unit:.0f}" for unit in own.values()]
    if not own or (len(own) == len(causes) and len(set(own.values())) == 1):
        return RateTable(wide, by=by, per=_unit(per, units, said))
    # Each cause has the unit in its header. The rest have the table's, or else that same one.
    if others := [name for name in causes if name not in own]:
        own |= dict.fromkeys(others, _unit(None if per == 1 else per, said, units))
    scaled = {name: numbers(wide[name], f"Column {name!r}") / own[name] for name in causes}
    return RateTable(wide.assign(**scaled), by=by)


def _check_counts(frame: pd.DataFrame, names: dict[str, Any], said: list[str]) -> bool:
    """Refuse a population that is not the person-years, and tell whether rates show that it is."""
    if in_thousands(names["person_years"], said):
        raise ValueError(
            "The population seems to be in thousands or millions. "
            "Multiply it out, or name rate= and per=."
        )
    roles = [names[role] for role in ("rate", "deaths", "person_years")]
    if not roles[0] or any(is_text(frame[name]) for name in roles):
        return False
    rate, deaths, time = (frame[name].astype(float) for name in roles)
    ratios = (rate * time / deaths)[(rate > 0) & (deaths > 0) & (time > 0)]
    if ratios.empty:
        return False
    unit = 10 ** np.round(np.log10(ratios.median()))
    with suppress(ValueError):
        unit = stated_unit([roles[0]]) or stated_unit(said) or unit
    if not 0.7 < ratios.median() / unit < 1.4:
        raise ValueError(
            f"{roles[1]!r} over {roles[2]!r} disagrees with the column {roles[0]!r}. Name the "
            "right one: with rate= and per=, or with person_years=."
        )
    return True


class Arranged(NamedTuple):
    """A table with a row for each `age` and `year`, and what its other columns are."""

    frame: pd.DataFrame
    names: dict[str, Any]  # The column in each role, or None. A grid's figures are "_rate".
    by: list[str]
    rest: list[str]
    said: list[str]  # Any text that may give a unit.


def arrange(frame: pd.DataFrame, options: dict[str, Any], reading: Reading) -> Arranged:
    """Find the part that each column plays. `options` are those of `read_rates`."""
    names = {role: find_column(frame, role, options.get(role)) for role in _ROLES}
    said = [*reading.captions, *frame]
    said += [str(v) for name in frame if _UNITS.fullmatch(name) for v in frame[name].unique()]
    if any("multiple cause of death" in name.lower() for name in frame):
        reading.mentions = True
    if options["period"] is not None:
        if names["year"] is not None:
            raise ValueError(
                f"The table has its own years ({show(names['year'])}). Leave period= out."
            )
        frame, names["year"] = frame.assign(_year=options["period"]), "_year"
    if names["age"] is None or names["year"] is None:
        frame = _melt_grid(frame, names, reading)
    rest = [name for name in frame if name not in names.values()]
    frame = frame.rename(columns={names["age"]: "age", names["year"]: "year"})
    frame = frame[whole_periods(frame["year"], reading).to_numpy()]
    for name in filter(lambda name: is_text(frame[name]), ("age", "year")):
        frame = frame.assign(**{name: without_marks(frame[name], reading)})
    keys = ["age", "year", *filter(None, [names["cause"]])]
    if options["by"] is None:
        by = _groups(frame, keys, rest)
    else:
        by = [find_column(frame, "by", name) for name in as_list(options["by"])]
    rest = [name for name in rest if name not in by]
    _check_cells(frame)
    return Arranged(frame, names, by, rest, said)


def tabulated_rates(
    arranged: Arranged, stem: str, options: dict[str, Any], reading: Reading
) -> RateTable:
    """Build a rate table. `stem` is the file's name."""
    frame, names, by, rest, said = arranged
    frame = without_totals(frame, by)
    if (unknown := says(frame["age"], NOT_STATED).to_numpy()).any():
        reading.notes.append("Left out: the rows whose age is not stated.")
        frame = frame[~unknown]
    per, keys = options["per"], ["age", "year", *filter(None, [names["cause"]])]
    counted = names["deaths"] and names["person_years"] and options["rate"] is None
    counted = counted and names["rate"] != "_rate"
    if not (counted or names["rate"]):
        if odd := [names[role] for role in ("cause", "deaths", "person_years") if names[role]]:
            raise ValueError(
                f"The table has {listing(odd)} but no rates to go with it. Name the columns with "
                "rate=, or deaths= and person_years=; give a column of rates for each cause; or "
                "give the file of populations as population=."
            )
        return _wide(frame, rest, by, per, said, reading)
    warn_of_unused(frame, rest, keys + by, reading)
    if names["cause"] is None:
        frame, names["cause"] = frame.assign(_cause=options["name"] or stem), "_cause"
    if counted and per in (None, 1):
        sure = per or options["person_years"]
        if in_thousands(names["person_years"], said) or not sure:
            sure = per or _check_counts(frame, names, said)
        table = RateTable.from_long(
            frame, names["cause"], deaths=names["deaths"], person_years=names["person_years"], by=by
        )
        sure = sure or PERSON_YEARS.search(" ".join([names["person_years"], *reading.captions]))
        if not sure and np.diff(table._grid.year_edges).max() > 1:
            raise ValueError(HEAD_COUNT)
        return table
    if names["rate"] is None:
        raise ValueError("The rates are deaths over person-years, so per= does not apply.")
    per = _unit(per, [names["rate"]], said)
    return RateTable.from_long(frame, names["cause"], names["rate"], by=by, per=per)
