"""The public rate table."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._saved import register
from .._util.inputs import as_frame, as_list, check_not_negative, number_column, real
from .._util.messages import count, listing, rows, show, strict_methods, suggest
from .build import SUMS, WITHIN, build_grid, widen
from .grid import Grid, Placement
from .intervals import bounds_suffice, interval_labels
from .labels import Labels
from .within import check_apart, nested


@register("rates")
@strict_methods
class RateTable:
    """Death rates of a reference population by cause, age group and calendar period.

    A table never changes: `select`, `combine`, `nest`, `extend` and `interpolate` return new ones.
    A cause whose rates are the sum of others' is taken as their sum: see `parts`.

    Parameters
    ----------
    frame : DataFrame
        A row for each age group, period and `by` level. Every column not named below is a cause.
    age, year : str
        Columns of lower bounds, or of labels such as ``"40-44"``, ``"85+"`` or ``"[40,45)"``.
        Intervals are closed on the left. With bare lower bounds the top age group is open and the
        last period is as wide as the one before (one year, if it is the only one). Numbers such as
        42.5 and 47.5 are midpoints.
    by : str or list of str, optional
        Columns such as sex, which the deaths must have too. Each level may have age groups and
        periods of its own.
    per : float, default 1
        The person-years to which the rates refer, such as 100,000.

    Raises
    ------
    ValueError
        If a cell is absent or repeated, age groups or periods overlap or leave a gap, or a rate is
        not a number.

    See Also
    --------
    RateTable.from_long : From a row for each cell and cause, or from deaths and person-years.
    read_rates : From a file.

    Examples
    --------
    >>> import pmrlogit as pmr
    >>> import pandas as pd
    >>> made_up = pd.DataFrame(
    ...     {"age": ["50-59", "60+"], "year": "1970-79", "lung": [90, 300], "heart": [450, 1200]}
    ... )
    >>> rates = pmr.RateTable(made_up, per=100_000)
    >>> rates.lookup(pd.DataFrame({"age": [59.9, 60.0], "year": 1975.5}))
         lung   heart
    0  0.0009  0.0045
    1  0.0030  0.0120
    """

    __slots__ = ("_grid",)
    _grid: Grid

    def __init__(
        self,
        frame: pd.DataFrame,
        *,
        age: str = "age",
        year: str = "year",
        by: Any = (),
        per: float = 1,
    ) -> None:
        per = real(per, "per", above=0)
        self._grid = build_grid(as_frame(frame, "frame"), age, year, as_list(by), per)

    @classmethod
    def from_long(
        cls,
        frame: pd.DataFrame,
        cause: str = "cause",
        rate: str | None = None,
        *,
        deaths: str | None = None,
        person_years: str | None = None,
        age: str = "age",
        year: str = "year",
        by: Any = (),
        per: float = 1,
    ) -> RateTable:
        """Build a table from a row for each cell and cause.

        Parameters
        ----------
        frame : DataFrame
            Columns that are not named are ignored. A cause absent from a cell is missing there.
        cause : str
            The column of causes.
        rate : str, optional
            The column of rates; ``"rate"`` unless `deaths` is given.
        deaths, person_years : str, optional
            Columns whose ratio is the rate. A cell with no person-years has a missing rate.
        age, year, by, per
            As for `RateTable`. `per` applies to `rate` alone.

        Returns
        -------
        RateTable

        Raises
        ------
        ValueError
            If a cause is repeated in a cell, a cell has deaths but no person-years, or both `rate`
            and `deaths` are given.

        See Also
        --------
        read_rates : From a file, long or wide.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> import pandas as pd
        >>> made_up = pd.DataFrame(
        ...     {
        ...         "age": ["50-59", "50-59", "60+", "60+"],
        ...         "year": "1970-79",
        ...         "cause": ["lung", "heart", "lung", "heart"],
        ...         "deaths": [45, 225, 120, 480],
        ...         "pyears": [50_000, 50_000, 40_000, 40_000],
        ...     }
        ... )
        >>> rates = pmr.RateTable.from_long(made_up, deaths="deaths", person_years="pyears")
        >>> rates.lookup({"age": [55, 65], "year": [1975, 1975]}).round(4)
             lung   heart
        0  0.0009  0.0045
        1  0.0030  0.0120
        """
        frame = as_frame(frame, "frame")
        if deaths is None and person_years is None:
            rates = number_column(frame, "rate" if rate is None else rate, "rate=")
        elif rate is not None or deaths is None or person_years is None or per != 1:
            raise ValueError("Give either rate= (with per=), or both deaths= and person_years=.")
        else:
            dead = number_column(frame, deaths, "deaths=")
            time = number_column(frame, person_years, "person_years=")
            check_not_negative(dead, frame.index, f"Column {show(deaths)}")
            check_not_negative(time, frame.index, f"Column {show(person_years)}")
            if (bad := np.isinf(time) | ((time == 0) & (dead > 0))).any():
                raise ValueError(
                    f"Column {show(person_years)} is infinite, or zero although there are deaths, "
                    f"in {rows(frame.index, bad)}. Correct these values or set them missing."
                )
            rates = dead / np.where(time > 0, time, np.nan)
        wide = widen(frame, [*as_list(by), age, year], cause, rates)
        wide.attrs = frame.attrs
        return cls(wide, age=age, year=year, by=by, per=per)

    @classmethod
    def _of(cls, grid: Grid) -> RateTable:
        table = cls.__new__(cls)
        table._grid = grid
        return table

    _from_saved = _of

    def _saved_parts(self) -> list[Any]:
        return [self._grid]

    @property
    def causes(self) -> list[Any]:
        """The causes of death, in the table's order."""
        return list(self._grid.causes)

    @property
    def notes(self) -> list[str]:
        """What was assumed or left out in reading the rates."""
        return list(self._grid.notes)

    def to_frame(self) -> pd.DataFrame:
        """Return the rates per person-year, in the wide form that `RateTable` accepts.

        Returns
        -------
        DataFrame
            Ages and years are lower bounds where these say everything, and labels otherwise.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> rates = pmr.datasets.load_england_wales_rates()
        >>> frame = rates.to_frame()
        >>> frame.query("age == 60 and year >= 1966").round(5)
              age    year     lung    nasal    other
        107  60.0  1966.0  0.00370  0.00002  0.01941
        108  60.0  1971.0  0.00355  0.00002  0.01801
        109  60.0  1976.0  0.00334  0.00002  0.01743
        """
        grid = self._grid
        if grid.own_edges:
            parts = [self._of(grid.of_groups([at])).to_frame() for at in range(len(grid.groups))]
            return pd.concat(parts, ignore_index=True)
        group, *intervals = np.indices(grid.values.shape[1:]).reshape(3, -1)
        keys = {
            name: pd.Index([levels[at] for levels in grid.groups])[group]
            for at, name in enumerate(grid.by)
        }
        for name, edges, interval, open_top in (
            (grid.age_name, grid.age_edges, intervals[0], True),
            (grid.year_name, grid.year_edges, intervals[1], False),
        ):
            bare = bounds_suffice(edges, open_top)
            keys[name] = (edges if bare else np.array(interval_labels(edges)))[interval]
        summed = {part for own in grid.sums.values() for part in own}
        causes = grid.causes + [name for name in grid.remainders if name in summed]
        rates = grid._rates(causes).reshape(len(causes), -1)
        frame = pd.DataFrame(keys | dict(zip(causes, rates, strict=True)))
        for key, holders in ((SUMS, grid.sums), (WITHIN, dict(grid.within))):
            if holders:
                frame.attrs[key] = [[name, list(parts)] for name, parts in holders.items()]
        return frame

    def _place(self, data: Any, age: Any, year: Any) -> Placement:
        data, grid = as_frame(data), self._grid
        if age is None:
            age = "age" if "age" in data or grid.age_name not in data else grid.age_name
        if year is None:
            year = "year" if "year" in data or grid.year_name not in data else grid.year_name
        return grid.place(data, age, year)

    def lookup(
        self,
        data: pd.DataFrame,
        causes: Any = None,
        *,
        age: str | None = None,
        year: str | None = None,
    ) -> pd.DataFrame:
        """Look up the rates for each row.

        Parameters
        ----------
        data : DataFrame
            With decimal ages and years, and the table's `by` columns.
        causes : label or list, optional
            All causes by default.
        age, year : str, optional
            The columns of `data`: by default ``"age"`` and ``"year"`` or, failing those, the
            names that the table uses.

        Returns
        -------
        DataFrame
            Rates per person-year, a column a cause, on the index of `data`.

        Raises
        ------
        ValueError
            If a row lies outside a table that is not extended, or needs a rate that is missing or
            negative, or the table lacks a cause.

        See Also
        --------
        RateTable.cells : The cell that each row is given.
        RateTable.extend : Use the nearest cell outside the table.

        Examples
        --------
        Rates per 100,000 person-years at ages 50 and 70, in 1960:

        >>> import pmrlogit as pmr
        >>> rates = pmr.datasets.load_england_wales_rates()
        >>> found = rates.lookup({"age": [50, 70], "year": [1960, 1960]}, ["lung", "nasal"])
        >>> (found * 100_000).round(1)
            lung  nasal
        0  124.8    0.6
        1  387.8    2.8
        """
        placed = self._place(data, age, year)
        causes = self.causes if causes is None else as_list(causes)
        return pd.DataFrame({cause: placed.rates([cause]) for cause in causes}, placed.index)

    def log_ratio(
        self,
        data: pd.DataFrame,
        case: Any,
        control: Any,
        *,
        age: str | None = None,
        year: str | None = None,
    ) -> pd.Series:
        """Compute the log of the reference rate ratio: the case cause's rate over the control's.

        This is the model's ln RR(s,t), at age s in year t.

        Parameters
        ----------
        data, age, year
            As for `lookup`.
        case, control : label or list
            The rates of a list of causes are summed.

        Returns
        -------
        Series

        Raises
        ------
        ValueError
            If `case` and `control` overlap, or a row needs a rate that is zero or missing, or lies
            outside a table that is not extended.

        See Also
        --------
        RateTable.lookup : The rates themselves.

        Examples
        --------
        The offset of a model of lung cancer against other causes, for three nickel workers:

        >>> import pmrlogit as pmr
        >>> rates = pmr.datasets.load_england_wales_rates().extend()
        >>> workers = pmr.datasets.load_nickel().head(3)
        >>> rates.log_ratio(workers, case="lung", control="other").round(2).tolist()
        [-2.82, -2.66, -3.38]
        """
        case, control = distinct_causes(case, control)
        self._grid.elements(case + control)
        placed = self._place(data, age, year)
        ratio = placed.rates(case, positive=True) / placed.rates(control, positive=True)
        return pd.Series(np.log(ratio), placed.index, name="ln_rr")

    def cells(
        self, data: pd.DataFrame, *, age: str | None = None, year: str | None = None
    ) -> pd.DataFrame:
        """Show the cell that each row is given.

        Parameters
        ----------
        data, age, year
            As for `lookup`.

        Returns
        -------
        DataFrame
            The `by` columns, ``age_band``, ``period``, and ``extended``, which is True where the
            row lies outside the table and was given the nearest cell.

        Raises
        ------
        ValueError
            If a row lies outside a table that is not extended.

        See Also
        --------
        RateTable.lookup : The rates in those cells.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> rates = pmr.datasets.load_england_wales_rates().extend()
        >>> rates.cells({"age": [52.4, 83.0], "year": [1960.5, 1982.1]})
          age_band       period  extended
        0  [50,55)  [1956,1961)     False
        1      80+  [1976,1981)      True
        """
        data, grid = as_frame(data), self._grid
        placed = self._place(data, age, year)
        found = {name: data[name].array for name in grid.by}
        for name, edges, interval in (
            ("age_band", grid.age_edges, placed.intervals[0]),
            ("period", grid.year_edges, placed.intervals[1]),
        ):
            found[name] = pd.Categorical.from_codes(interval, interval_labels(edges), True)
        return pd.DataFrame(found | {"extended": placed.outside}, placed.index)

    def select(self, /, **levels: Any) -> RateTable:
        """Keep one level of some `by` columns, which the deaths then need not have.

        Parameters
        ----------
        **levels
            For example ``sex="M"``.

        Returns
        -------
        RateTable

        Raises
        ------
        ValueError
            If the table has no such `by` column, or no such level of it.

        Examples
        --------
        For a cohort of men, which has no column of sex:

        >>> import pmrlogit as pmr
        >>> import pandas as pd
        >>> made_up = pd.DataFrame({"sex": ["M", "F"], "age": 60, "year": 1975, "lung": [300, 80]})
        >>> men = pmr.RateTable(made_up, by="sex", per=100_000).select(sex="M")
        >>> men.lookup({"age": 65, "year": 1975.5}).round(4)
            lung
        0  0.003
        """
        grid = self._grid
        for name, level in levels.items():
            if name not in grid.by:
                raise ValueError(f"The table has no by column {name!r}. {suggest(name, grid.by)}")
            at = grid.by.index(name)
            known = list(dict.fromkeys(group[at] for group in grid.groups))
            if np.ndim(level) or level not in known:
                raise ValueError(f"The table has no {name} {show(level)}. {suggest(level, known)}")
            keep = [number for number, group in enumerate(grid.groups) if group[at] == level]
            grid = grid.of_groups(keep)
            grid = replace(
                grid,
                by=grid.by[:at] + grid.by[at + 1 :],
                groups=[group[:at] + group[at + 1 :] for group in grid.groups],
                selected=(*grid.selected, (name, level, [x for x in known if x != level])),
            )
        return self._of(grid)

    def combine(self, /, **sums: Any) -> RateTable:
        """Add causes that are sums of others. The parts stay in the table.

        Parameters
        ----------
        **sums
            For example ``respiratory=["lung", "nasal"]``.

        Returns
        -------
        RateTable

        Raises
        ------
        ValueError
            If the name is taken, or the parts overlap or are not in the table.

        See Also
        --------
        RateTable.parts : The causes in a sum.
        RateTable.others : The causes outside it.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> rates = pmr.datasets.load_england_wales_rates()
        >>> rates = rates.combine(respiratory=["lung", "nasal"])
        >>> (rates.lookup({"age": 60, "year": 1960}) * 100_000).round(1)
            lung  nasal   other  respiratory
        0  331.5    1.7  2122.0        333.2
        """
        grid = self._grid
        for name, given in sums.items():
            if name in grid.added:
                grid = grid.without(name)
            taken = Labels([*grid.causes, *grid.by, grid.age_name, grid.year_name])
            if taken.find(name, fold=False) is not None:
                raise ValueError(f"The table already has {name!r}. Give the sum another name.")
            parts = grid.named(as_list(given))
            values = np.concatenate([grid.values, grid.total(parts)[None]])
            grid = replace(
                grid,
                values=values,
                causes=[*grid.causes, name],
                sums=grid.sums | {name: grid.elements(parts)},
            )
        return self._of(grid)

    def nest(self, parts: Any) -> RateTable:
        """Say which causes hold others and more besides, as all cancers hold a few sites.

        A death from a part then counts in the wider cause too, and no list may have both.

        Parameters
        ----------
        parts : dict or DataFrame
            Each wider cause with the table's causes that it holds, which may be none; or a map from
            `pmrlogit.read_icd_map`, whose codes show it.

        Returns
        -------
        RateTable

        Raises
        ------
        ValueError
            If the table lacks a cause, or its rates or its sums rule this out.

        See Also
        --------
        RateTable.combine : Make a cause that is no more than the sum of its parts.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> import pandas as pd
        >>> made_up = {"age": [60], "year": 1975, "cancer": 900, "lung": 300, "heart": 1100}
        >>> rates = pmr.RateTable(pd.DataFrame(made_up), per=100_000).nest({"cancer": ["lung"]})
        >>> rates.others("heart")
        ['cancer']
        """
        return self._of(nested(self._grid, parts))

    def parts(self, cause: Any) -> list[Any]:
        """List the causes that a sum is made of.

        Parameters
        ----------
        cause : label

        Returns
        -------
        list
            ``[cause]`` for one that is no sum, such as a total of more causes than the table has.

        Raises
        ------
        ValueError
            If the table lacks the cause.

        See Also
        --------
        RateTable.combine : Make a sum.

        Examples
        --------
        >>> import pmrlogit as pmr
        >>> rates = pmr.datasets.load_england_wales_rates()
        >>> rates.combine(respiratory=["lung", "nasal"]).parts("respiratory")
        ['lung', 'nasal']
        """
        self._grid.total([cause])
        return self._grid.elements([cause])

    def others(self, causes: Any) -> list[Any]:
        """List the causes that are no part of these, leaving out sums.

        What a total or a wide cause has besides the table's narrower causes is among them, under a
        name such as ``"rest of All causes"``.

        Parameters
        ----------
        causes : label or list

        Returns
        -------
        list
            For ``control=``, or for ``combine``.

        Raises
        ------
        ValueError
            If the table lacks one of the causes, or some causes seem to hold others and `nest` has
            not said whether they do.

        See Also
        --------
        RateTable.combine : Give the list a name of its own.

        Examples
        --------
        The control causes for a study of lung cancer:

        >>> import pmrlogit as pmr
        >>> rates = pmr.datasets.load_england_wales_rates()
        >>> rates.others("lung")
        ['nasal', 'other']
        """
        grid = self._grid
        causes = grid.named(as_list(causes))
        grid.total(causes)
        rest = grid.outside(grid.span(causes))
        whole = grid.span(causes + rest)
        check_apart(grid, rest, whole, Counter())
        check_apart(grid, causes, whole, Counter())
        grid.elements(causes + rest)
        return rest

    def extend(self) -> RateTable:
        """Use the nearest cell for ages and years outside the table, instead of refusing them.

        Returns
        -------
        RateTable

        See Also
        --------
        RateTable.cells : Shows which rows lie outside the table.

        Examples
        --------
        Nine nickel workers died after 1980, where the table ends:

        >>> import pmrlogit as pmr
        >>> rates = pmr.datasets.load_england_wales_rates().extend()
        >>> deaths = pmr.datasets.load_nickel().dropna(subset="cause")
        >>> int(rates.cells(deaths)["extended"].sum())
        9
        """
        return self._of(replace(self._grid, extended=True))

    def interpolate(self) -> RateTable:
        """Interpolate log rates linearly between the midpoints of age groups and of periods.

        Rates are level beyond the outermost midpoints. An open age group counts as being as wide
        as the one before. Causes are summed first and interpolated afterwards.

        Returns
        -------
        RateTable

        Examples
        --------
        The rate of lung cancer per 100,000 no longer jumps at a 60th birthday:

        >>> import pmrlogit as pmr
        >>> rates = pmr.datasets.load_england_wales_rates()
        >>> ages = {"age": [59.9, 60.0], "year": [1960, 1960]}
        >>> (rates.lookup(ages)["lung"] * 100_000).round().tolist()
        [232.0, 332.0]
        >>> (rates.interpolate().lookup(ages)["lung"] * 100_000).round().tolist()
        [279.0, 281.0]
        """
        grid = self._grid
        for own in grid.own_edges:
            for edges, every in zip(own, (grid.age_edges, grid.year_edges), strict=True):
                if np.ptp(np.searchsorted(every, edges)) >= len(edges):
                    raise ValueError(
                        "The groups' intervals differ, so they have no midpoints in common. "
                        "Interpolate one group at a time, after select()."
                    )
        return self._of(replace(grid, interpolated=True))

    def __repr__(self) -> str:
        grid = self._grid
        parts = [f"causes {listing(grid.causes)}"]
        for noun, edges in (("age group", grid.age_edges), ("period", grid.year_edges)):
            parts.append(f"{count(len(edges) - 1, noun)} over [{edges[0]:g},{edges[-1]:g})")
        parts += [f"by {listing(grid.by)}"] * bool(grid.by)
        parts += ["extended"] * grid.extended + ["interpolated"] * grid.interpolated
        return f"<RateTable: {'; '.join(parts)}>"


def distinct_causes(case: Any, control: Any) -> tuple[list[Any], list[Any]]:
    """Return both lists of causes, which must not be empty or share a cause."""
    case, control = as_list(case), as_list(control)
    if not case or not control:
        raise ValueError("case= and control= must each name at least one cause.")
    if both := [cause for cause in case if cause in control]:
        raise ValueError(f"{listing(both)} is in both case= and control=. Keep it in only one.")
    return case, control


def stated_table(
    frame: pd.DataFrame,
    by: list[Any],
    sums: dict[Any, list[Any]],
    within: dict[Any, list[Any]] | None = None,
) -> RateTable:
    """Build a table whose source says how its causes nest, so that nothing need be searched for.

    `frame` is wide, with `age` and `year`. `sums` gives causes that are no sums and do not overlap.
    `within` gives, for any other cause that holds some, all those inside it that are no sums.
    """
    grid = build_grid(frame, "age", "year", by, 1, search=False)
    return RateTable._of(replace(grid, sums=sums, within=tuple((within or {}).items())))


def check_table(rates: Any) -> RateTable:
    """Refuse anything but a rate table."""
    if not isinstance(rates, RateTable):
        raise ValueError("rates must be a RateTable. Build one with pmr.RateTable(frame).")
    return rates
