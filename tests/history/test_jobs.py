"""Doses from jobs by calendar date, against days counted one by one and sums worked by hand."""

import pickle
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import pmrlogit as pmr
from pmrlogit.exceptions import ValueWarning

from ..helpers import Model, nickel_deaths

from_jobs = pmr.ExposureHistory.from_jobs
WORKER = {"id": 1, "born": "1920-01-01", "died": "1990-01-01"}
AT_70 = {"id": 1, "age": 70}
DAY = timedelta(1)


def jobs(*rows, columns=("start", "stop", "intensity")):
    return pd.DataFrame(rows, columns=list(columns)).assign(id=1)


def periods(history):
    return history.to_frame()[["start", "stop", "intensity"]].to_numpy()


def assert_periods(history, expected):
    np.testing.assert_allclose(periods(history), expected, rtol=0, atol=1e-9)


def problems(history):
    return history.audit["problem"].astype(str).value_counts().to_dict()


def age_on(born, day):
    """Count the years, and the days between the same two dates in the leap year 2000."""
    return day.year - born.year + (day.replace(2000) - born.replace(2000)).days / 366


def into(days):
    """Give the part of a year of age that the first days of a common year make.

    Its 59th day, 28 February, stands also for the 29th.
    """
    return (days + (days > 58)) / 366


def by_days(born, died, held, level, combine):
    """List the ages at which each day worked starts and ends, with its intensity."""
    days = {}
    for at, (job, first, last) in enumerate(held):
        handed_over = any(other[1] == last for other in held[at + 1 :])
        for day in (first + DAY * n for n in range((last - first).days + 1 - handed_over)):
            if day <= died:
                days.setdefault(day, []).append(level(job, day.year))
    return [(age_on(born, d), age_on(born, d + DAY), combine(own)) for d, own in days.items()]


@pytest.mark.filterwarnings("ignore:.*after death")
@pytest.mark.parametrize(
    ("overlap", "combine"), [("add", sum), ("max", max), ("mean", lambda x: sum(x) / len(x))]
)
def test_doses_equal_a_count_day_by_day(overlap, combine):
    rng = np.random.default_rng(len(overlap) + ord(overlap[-1]))
    changes = {"a": [1900, 1951, 1953], "b": [1900], "c": [1900, 1952]}
    cells = {(job, y): rng.choice([0, 0.5, 2, 7]) for job in changes for y in changes[job]}
    matrix = [
        (job, f"{year}-{end - 1}", cells[job, year])
        for job, years in changes.items()
        for year, end in zip(years, [*years[1:], 2000], strict=True)
    ]

    def level(job, year):
        return cells[job, max(y for y in changes[job] if y <= year)]

    workers, rows, expected = [], [], []
    for id in range(40):
        born = date(1920, 2, 29) + DAY * int(rng.integers(3000)) * (id > 0)
        died = date(1952, 1, 1) + DAY * int(rng.integers(2500))
        first, held = date(1950, 1, 1) + DAY * int(rng.integers(500)), []
        for _ in range(rng.integers(1, 6)):
            last = first + DAY * int(rng.integers(1, 700))
            held.append((rng.choice(list(changes)), first, last))
            first = max(first + DAY, last + DAY * int(rng.choice([0, 1, 1, 90, -200])))
        workers.append((id, born, died))
        rows += [(id, *job) for job in held]
        days = by_days(born, died, held, level, combine)
        for lag in (0, 1.3):
            age = age_on(born, died)
            days = [(a, min(b, age - lag), x) for a, b, x in days if x > 0 and a < age - lag]
            dose, years = sum((b - a) * x for a, b, x in days), sum(b - a for a, b, _ in days)
            began = min((a for a, _, _ in days), default=np.nan)
            peak = max((x for _, _, x in days), default=0)
            since = age - began if days else 0
            expected.append([dose, years, dose / (years or 1), peak, began, since])
    workers = pd.DataFrame(workers, columns=["id", "born", "died"])
    workers["age"] = pmr.cohort.age_at(workers["born"], workers["died"])
    history = from_jobs(
        pd.DataFrame(rows, columns=["id", "job", "start", "stop"]).sample(frac=1, random_state=1),
        workers,
        matrix=pd.DataFrame(matrix, columns=["job", "year", "intensity"]),
        overlap=overlap,
    )
    assert {"after a gap", "overlaps an earlier job", "stopped after death"} < set(
        problems(history)
    )
    measures = ["cumulative", "duration", "average", "peak", "age_first", "years_since_first"]
    for at, lag in enumerate((0, 1.3)):
        found = np.column_stack([getattr(history, name)(workers, lag) for name in measures])
        np.testing.assert_allclose(found, expected[at::2], rtol=0, atol=1e-8)


def test_measures_of_overlapping_periods_by_age():
    history = pmr.ExposureHistory(jobs((20, 30, 2), (25, 40, 1), (15, 20, 0), (40, 41, 2.5)))
    rows = pd.DataFrame({"id": [1, 1, 1, 2], "age": [50, 20, np.nan, 50]}, list("abcd"))
    for name, expected in {
        "duration": [21, 0, np.nan, 0],
        "average": [37.5 / 21, 0, np.nan, 0],
        "peak": [3, 0, np.nan, 0],
        "age_first": [20, np.nan, np.nan, np.nan],
        "years_since_first": [30, 0, np.nan, 0],
    }.items():
        expected = pd.Series(expected, rows.index, float, name)
        pd.testing.assert_series_equal(getattr(history, name)(rows), expected)
    assert history.age_first(rows, never=99).tolist()[:2] == [20, 99]
    assert history.notes == []
    abutting = pmr.ExposureHistory(jobs((20, 0.1 * 303, 2), (30.299999999999, 40, 1)))
    assert abutting.peak(AT_70).item() == 2


@pytest.mark.parametrize(
    ("start", "stop", "expected"),
    [
        ("1950", "1960", (30.5, 40.5)),
        (1950, 1960, (30.5, 40.5)),
        ("1950-00-00", "99/99/1960", (30.5, 40.5)),
        (19500000, 19609999, (30.5, 40.5)),
        (1950.0, 1960.0, (30.5, 40.5)),
        ("1950.25", 1960, (30.25, 40)),
        ("1950-02", "Jan 1960", (30 + 45.5 / 366, 40 + 15.5 / 366)),
        ("02/1950", "01/00/1960", (30 + 45.5 / 366, 40 + 15.5 / 366)),
        (195002, "00JAN1960", (30 + 45.5 / 366, 40 + 15.5 / 366)),
        (pd.Period("1950-02"), pd.Timestamp("1959-12-31"), (30 + 45.5 / 366, 40)),
        (19500101, "31DEC1959", (30, 40)),
        ("1950", "1950", (30 + 1 / 3, 30 + 2 / 3)),
        ("1950-10-01", "1950", (30 + into(273), 30 + into(319))),
        ("1950", "1950-01-10", (30 + 5 / 366, 30 + 10 / 366)),
        ("1950-01-01", "1950-01-01", (30, 30 + 1 / 366)),
    ],
)
def test_each_way_of_writing_a_date(start, stop, expected):
    history = from_jobs(jobs((start, stop, 1)), WORKER)
    np.testing.assert_allclose(periods(history)[0, :2], expected, rtol=0, atol=1e-9)


def test_whole_years_stay_whole_years_beside_a_missing_stop():
    history = from_jobs(jobs((1950, 1955, 1), (1960, None, 2)), WORKER, end="1969-12-31")
    assert_periods(history, [[30.5, 35.5, 1], [40.5, 50, 2]])
    assert problems(history) == {"a date known only to the year": 2, "no end": 1, "after a gap": 1}
    vague = from_jobs(jobs(("1950-01-01", "1950-12-31", 1)), WORKER | {"born": 1920})
    assert periods(vague).tolist() == [[29.5, 30.5, 1]]
    assert problems(vague) == {"birth known only to the year": 1}
    floats = from_jobs(jobs(*[(1940.0 + n, 1941.0 + n, 1) for n in range(30)]), WORKER)
    edges = 20.5 + np.arange(31)
    assert_periods(floats, np.c_[edges[:-1], edges[1:], np.ones(30)])


def test_midpoints_make_no_overlap():
    held = [("1945-01-01", "1950", 1), ("1950-03-02", "1955-09-08", 2), ("1955", "1960", 3)]
    held += [("1960", "1960", 4), ("1960", "1960", 5), ("1960", "1964-12-31", 6)]
    history = from_jobs(jobs(*held), WORKER)
    edges = [25, 30 + into(60), 35 + into(251), 40.25, 40.5, 40.75, 45]
    expected = np.column_stack([edges[:-1], edges[1:], range(1, 7)])
    np.testing.assert_allclose(periods(history), expected, rtol=0, atol=1e-9)


def test_a_file_with_some_partial_dates_is_read_without_alarm(tmp_path):
    text = "id,start,stop,intensity\n1,15/03/1950,1951-06,1\n1,1952,31/12/1952,2\n"
    (tmp_path / "jobs.csv").write_text(text)
    history = from_jobs(pmr.read_table(tmp_path / "jobs.csv"), WORKER)
    assert history.cumulative(AT_70).item() == pytest.approx(1 + (166 - 73) / 366 + 1)
    assert pmr.cohort.age_at("1921", "1981-07-02", midpoint=True) == 60
    assert pmr.cohort.decimal_year("Jan 1961", midpoint=True) == pytest.approx(1961 + 15 / 365)


def test_overlaps_are_refused_until_provided_for():
    both = jobs(("1950-01-01", "1959-12-31", 4), ("1955-01-01", "1964-12-31", 2))
    with pytest.raises(ValueError, match=r"overlaps an earlier one, in 1 row \(1\).*overlap="):
        from_jobs(both, WORKER)
    for how, dose in {"add": 60, "mean": 45, "max": 50}.items():
        history = from_jobs(both, WORKER, overlap=how)
        assert history.cumulative(AT_70).item() == pytest.approx(dose)
        assert history.duration(AT_70).item() == pytest.approx(15)
    twice = both.iloc[[0, 0]].reset_index(drop=True)
    for how in (None, "add"):
        history = from_jobs(twice, WORKER, overlap=how)
        assert_periods(history, [[30, 40, 4]])
        assert problems(history) == {"the same as an earlier row": 1}
    two_jobs = from_jobs(twice.assign(job=["kiln", "yard"]), WORKER, overlap="add")
    assert_periods(two_jobs, [[30, 40, 8]])


def test_jobs_with_no_end():
    held = jobs(("1950-01-01", None, 4), ("1960-01-01", None, 1))
    living = {"id": 1, "born": "1920-01-01"}
    for worker in (WORKER, living):
        with pytest.raises(ValueError, match=r"no end, in 1 row \(1\).*end=.*retirement_age="):
            from_jobs(held, worker)
    history = from_jobs(held, WORKER | {"died": "1979-12-31"}, end="1999-12-31")
    assert periods(history).tolist() == [[30, 40, 4], [40, 60, 1]]
    assert problems(history) == {"no end, and a later job": 1, "no end": 1}
    assert from_jobs(held[1:], living, end="1999-12-31").cumulative(AT_70).item() == 30
    matrix = {"job": "a", "year": "1950-74", "intensity": 2}
    held = held[1:].drop(columns="intensity").assign(job="a")
    with pytest.raises(ValueError, match="last job has no end"):
        from_jobs(held, living, matrix=matrix)
    assert from_jobs(held, living, matrix=matrix, end="1974-12-31").cumulative(AT_70).item() == 30
    with pytest.raises(ValueError, match="for 'a' in 1975"):
        from_jobs(held, WORKER, matrix=matrix, retirement_age=65)


def test_retirement_ends_only_a_job_that_nothing_else_has_ended():
    held = jobs(("1960-01-01", None, 2))
    assert_periods(from_jobs(held, WORKER, retirement_age=65), [[40, 65, 2]])
    assert_periods(from_jobs(held, WORKER, retirement_age=65, end="1979-12-31"), [[40, 60, 2]])
    dead = WORKER | {"died": "1974-12-31"}
    assert_periods(from_jobs(held, dead, retirement_age=65), [[40, 55, 2]])
    stayed = held.assign(stop="1987-12-31")
    assert_periods(from_jobs(stayed, WORKER, retirement_age=65), [[40, 68, 2]])
    for age, message in {35: "starts after retirement_age=", 1985: "must be an age"}.items():
        with pytest.raises(ValueError, match=message):
            from_jobs(held, WORKER, retirement_age=age)


def test_a_worker_retires_on_his_birthday():
    born = ["1920-01-01", "1920-03-01", "1920-07-01", "1923-03-01", "1923-11-20"]
    workers = pd.DataFrame({"id": range(5), "born": born})
    held = workers[["id"]].assign(start="1960-01-01", stop=None, intensity=1)
    history = from_jobs(held, workers, retirement_age=65)
    np.testing.assert_allclose(periods(history)[:, 1], 65, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    ("start", "stop"), [("1950-01-01", "1954-12-31"), ("1951-09-10", "1956-09-09")]
)
def test_five_calendar_years_last_five_whatever_the_birthday(start, stop):
    born = pd.date_range("1919-01-01", "1920-12-31")
    workers = pd.DataFrame({"id": range(len(born)), "born": born, "age": 70})
    history = from_jobs(workers[["id"]].assign(start=start, stop=stop, intensity=1), workers)
    np.testing.assert_allclose(history.duration(workers), 5, rtol=0, atol=1e-9)


def test_work_after_death_is_cut_and_counted():
    held = jobs(("1980-01-01", "1995-12-31", 1), ("1996-01-01", "1997-12-31", 9))
    with pytest.warns(ValueWarning, match="after death"):
        history = from_jobs(held, WORKER | {"died": "1989-12-31"})
    assert periods(history).tolist() == [[60, 70, 1]]
    assert history.audit.to_numpy().tolist() == [
        [1, 1, "started after death"],
        [1, 0, "stopped after death"],
    ]
    assert from_jobs(jobs(("1980-01-01", "1990-01-01", 1)), WORKER).notes == []


def test_nobody_is_unexposed_in_silence():
    held = pd.concat([jobs(("1950-01-01", "1959-12-31", 1)).assign(id=id) for id in ("01", "09")])
    workers = pd.DataFrame({"id": [1, 2], "born": "1920-01-01", "age": 70})
    with pytest.raises(ValueError, match=r"no job records for 1 worker \(id 2\).*no_jobs="):
        from_jobs(held, workers)
    history = from_jobs(held, workers, no_jobs="unexposed")
    assert "No jobs: 1 worker (id 2). They count as never exposed." in history.notes
    for again in (history, pickle.loads(pickle.dumps(history))):
        assert again.cumulative(workers).tolist() == [10, 0]
        assert problems(again) == {"not of any of the workers": 1, "no jobs": 1}
        with pytest.raises(ValueError, match="9, in 1 row .* were not among the workers"):
            again.cumulative({"id": 9, "age": 70})


def test_a_worker_without_jobs_is_unexposed_or_unknown():
    workers = pd.DataFrame({"id": [1, 2], "born": "1920-01-01", "age": 70})
    held = jobs(("1950-01-01", "1959-12-31", 2))
    none, lost = (from_jobs(held, workers, no_jobs=how) for how in ("unexposed", "unknown"))
    measures = {"cumulative": 20, "duration": 10, "average": 2, "peak": 2, "age_first": 30}
    for name, value in (measures | {"years_since_first": 40, "years_since_last": 30}).items():
        never = {"never": 0} if name == "age_first" else {}
        assert getattr(none, name)(workers, **never).tolist() == [value, 0]
        for again in (lost, pickle.loads(pickle.dumps(lost))):
            np.testing.assert_array_equal(getattr(again, name)(workers, **never), [value, np.nan])

    def years(cohort, history):
        table = pmr.cohort.person_years(cohort, history=history, dose_breaks=[0, 10])
        return table.groupby("dose_band", observed=True)["person_years"].sum().tolist()

    cohort = workers.assign(age_entry=25.5, age=60.5, year=1980.5, cause="lung")
    assert years(cohort, none) == pytest.approx([9.5 + 35, 25.5])
    assert years(cohort[:1], lost) == pytest.approx([9.5, 25.5])
    with pytest.raises(ValueError, match=r"1 row \(1\) have no job records"):
        years(cohort, lost)
    with pytest.raises(ValueError, match="no_jobs"):
        from_jobs(held, workers, no_jobs="lost")


@pytest.mark.filterwarnings("ignore:Started before age")
@pytest.mark.parametrize("no_jobs", ["unexposed", "unknown"])
def test_a_saved_fit_keeps_its_history_whole(tmp_path, no_jobs):
    deaths = nickel_deaths().drop_duplicates("id").assign(born=lambda d: d.year - d.age)
    held = deaths.query("exposure > 0 or id % 2 == 0").assign(start=lambda d: d.born + d.age_first)
    held = held.assign(stop=held["start"] + 10, intensity=held["exposure"])
    history = from_jobs(held, deaths, no_jobs=no_jobs)
    by_age = held.assign(start=held["age_first"], stop=held["age_first"] + 10)
    known = deaths if no_jobs == "unexposed" else deaths.loc[held.index]
    fits = [
        Model.from_formula("y ~ 1", data, risk=pmr.Multistage(one)).fit(
            fixed={"stages": 3, "affected_stage": 1}
        )
        for data, one in ((deaths, history), (known, pmr.ExposureHistory(by_age)))
    ]
    np.testing.assert_allclose(fits[0].params, fits[1].params, rtol=1e-7)
    assert sum(fits[0].dropped.values()) == len(deaths) - len(known)
    fits[0].save(tmp_path / "fit")
    again = pmr.load(tmp_path / "fit")
    np.testing.assert_allclose(again.predict(known), fits[1].predict(known), rtol=1e-6)
    with pytest.raises(ValueError, match="not among the workers"):
        again.predict(deaths.assign(id=-1))
    if no_jobs == "unknown":
        with pytest.raises(ValueError, match="have no job records"):
            again.predict(deaths)


MATRIX = pd.DataFrame(
    [("N", "Welder", 1950, 4), ("N", "Welder", 1955, 2), ("S", "Welder", 1950, 10)],
    columns=["plant", "job", "year", "intensity"],
)
WELDER = jobs(
    ("1953-01-01", "1959-12-31", "N", "welder "), columns=["start", "stop", "plant", "job"]
)


@pytest.mark.parametrize(
    "matrix",
    [
        MATRIX,
        MATRIX.assign(year=["1950-54", "1955+", "1900-1999"]),
        MATRIX.assign(year=["1950-1955", "1955-1960", "1950-1960"]),
        MATRIX.assign(year=["<1955", "[1955,1960)", "1950"]),
        *(
            MATRIX.drop(columns="year").assign(**ends)
            for ends in (
                {"from": [1950, 1955, 1950], "to": [1954, 1959, 1959]},
                {"from": [1950, 1955, 1950], "to": [1955, 1960, 1960]},
                {"Start year": [None, 1955, None], "End year": [1954, None, None]},
                {"start": ["1950-01-01", "1955-01-01", None], "stop": ["1954-12-31", None, None]},
            )
        ),
        MATRIX.pivot(index=["plant", "job"], columns="year", values="intensity").reset_index(),
    ],
)
def test_a_matrix_by_plant_job_and_period(matrix):
    history = from_jobs(WELDER, WORKER, matrix=matrix, on=["plant", "job"])
    assert periods(history).tolist() == [[33, 35, 4], [35, 40, 2]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"job": "clerk"}, r"no 'plant', 'job' \('N', 'clerk'\), as in 1 row \(0\)"),
        ({"job": None}, r"matrix has no 'plant', 'job'.*1 row \(0\)"),
        ({"plant": "S"}, r"1 row \(0\) of the jobs, as for 'S', 'welder ' in 1955"),
        ({"start": "1949-12-31"}, "in 1949"),
        ({"stop": "1960-01-01"}, "in 1960"),
        ({"start": "1919-12-31"}, r"before the worker's birth, in 1 row \(0\)"),
        ({"start": "1960-01-01"}, "stops before it starts"),
        ({"start": None}, "'start' is missing"),
        ({"start": 33, "stop": 40}, "not ages"),
        ({"stop": "1959-13"}, "not a date"),
        ({"stop": np.datetime64("9999-12-31", "s")}, "set it missing"),
        ({"id": 2}, "No job is of any worker"),
    ],
)
def test_bad_jobs_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        from_jobs(WELDER.assign(**change), WORKER, matrix=MATRIX, on=["plant", "job"])


def test_bad_matrices_and_workers_are_named():
    with pytest.raises(ValueError, match="more than one row for 'Welder'.*'plant' tells them"):
        from_jobs(WELDER, WORKER, matrix=MATRIX)
    with pytest.raises(ValueError, match="'plant' is not the matrix's.*on='job'"):
        from_jobs(WELDER.assign(plant="S"), WORKER, matrix=MATRIX[:2])
    anywhere = from_jobs(WELDER.assign(plant="S"), WORKER, matrix=MATRIX[:2], on="job")
    assert_periods(anywhere, [[33, 35, 4], [35, 40, 2]])
    with pytest.raises(ValueError, match="'period' may say when its intensities hold"):
        from_jobs(WELDER, WORKER, matrix=MATRIX[:1].rename(columns={"year": "period"}))
    for last, message in {1956: "in 1957", 1949: "ends before it starts"}.items():
        short = {"job": "welder", "from": 1950, "to": last, "intensity": 1}
        with pytest.raises(ValueError, match=message):
            from_jobs(WELDER, WORKER, matrix=short)
    holed = MATRIX.assign(plant="N", year=["1950-54", "1955", "1956-59"], intensity=[1, None, 1])
    for matrix in (holed, holed.dropna()):
        with pytest.raises(ValueError, match="in 1955"):
            from_jobs(WELDER, WORKER, matrix=matrix)
    for workers, message in (
        ({"id": [1, 1], "born": ["1920-01-01", "1921-01-01"]}, "different dates"),
        (WORKER | {"born": None}, "'born' is missing"),
        (WORKER | {"died": "1919-01-01"}, "'died' is before 'born'"),
    ):
        with pytest.raises(ValueError, match=message):
            from_jobs(WELDER, workers, matrix=MATRIX[:2])


def test_a_copy_within_one_year_is_named_and_counts_once():
    history = from_jobs(jobs(("1960", "1960", 1), ("1960", "1960", 1)), WORKER)
    assert "The same as an earlier row: 1 job (row 1). Each job counts once." in history.notes
    assert_periods(history, [[40 + 1 / 3, 40 + 2 / 3, 1]])


def test_a_job_that_starts_in_the_year_of_death_starts_before_it():
    # He died on the 73rd day of 365, so the job began halfway to then.
    worker = WORKER | {"born": "1921-01-01", "died": "1981-03-14"}
    history = from_jobs(jobs(("1981", None, 2)), worker, retirement_age=65)
    np.testing.assert_allclose(periods(history), [[60 + into(73) / 2, 60 + into(73), 2]])
    within = from_jobs(jobs(("1981", "1981", 2)), worker)
    np.testing.assert_allclose(periods(within), [[60 + into(73) / 3, 60 + into(73) * 2 / 3, 2]])
    ended = from_jobs(jobs(("1981", None, 2)), WORKER | {"born": "1921-01-01"}, end="1981-03-14")
    np.testing.assert_allclose(periods(ended), [[60 + into(73) / 2, 60 + into(73), 2]])


@pytest.mark.parametrize(
    ("dates", "edges"),
    [
        ([(1950, 1950), (1951, 1951), (1952, 1952)], [30.5, 31, 32, 32.5]),
        ([(1955, 1959), (1950, 1954)], [30.5, 35, 39.5]),
        ([("1950-01", "1950-01"), ("1950-02", "1950-02")], 30 + np.array([15.5, 31, 45.5]) / 366),
        ([(1950, 1952), (1952, 1954), (1955, 1957)], [30.5, 32.5, 35, 37.5]),
    ],
)
def test_jobs_in_successive_years_or_months_meet(dates, edges):
    history = from_jobs(jobs(*[(*pair, 1) for pair in dates]), WORKER)
    assert_periods(history, np.c_[edges[:-1], edges[1:], np.ones(len(dates))])
    assert "started in the year or month after the last job's" in problems(history)


@pytest.mark.parametrize(
    "dates",
    [
        [("1950-04", "1950"), ("1950", "1951-03"), ("1951", "1959")],
        [("1950", "1950"), ("1951-07-05", "1951"), ("1951", None)],
    ],
)
def test_a_job_does_not_meet_one_that_is_not_the_next(dates):
    held = jobs(*[(*pair, n) for n, pair in enumerate(dates, 1)])
    assert periods(from_jobs(held, WORKER, end="1959-12-31"))[:, 2].tolist() == [1, 2, 3]


def test_a_year_without_a_row_is_a_gap():
    history = from_jobs(jobs((1949, 1951, 1), (1953, 1955, 1)), WORKER)
    assert history.duration(AT_70).item() == pytest.approx(4)


def test_jobs_without_ends_share_the_year_in_which_they_start():
    worker = {"id": 1, "born": 1920.0 + 1e-12}
    starts = jobs(("1950", None, 1), ("1950", None, 2), ("1950", None, 3), ("1951", None, 4))
    history = from_jobs(starts, worker, end="1959-12-31")
    assert problems(history)["no end, and a later job"] == 3
    edges = [30.25, 30.5, 30.75, 31.5, 40]
    np.testing.assert_allclose(periods(history), np.c_[edges[:-1], edges[1:], [1, 2, 3, 4]])
    # 20 October is 292 days into the year, and the second job starts halfway through the rest.
    history = from_jobs(jobs(("1950-10-20", None, 2), ("1950", "1959-12-31", 1)), worker)
    assert problems(history)["no end, and a later job"] == 1
    np.testing.assert_allclose(periods(history), [[30.8, 30.9, 2], [30.9, 40, 1]])


@pytest.mark.parametrize("kind", [int, float])
def test_whole_years_are_midpoints_as_floats_or_integers_unless_exact(kind):
    held = jobs((1950, 1950, 1), (1950, 1960, 2)).astype({"start": kind, "stop": kind})
    worker = {"id": 1, "born": kind(1920)}
    edges = np.array([1950 + 1 / 3, 1950 + 2 / 3, 1960.5]) - 1920.5
    assert_periods(from_jobs(held, worker), np.c_[edges[:-1], edges[1:], [1, 2]])
    assert_periods(from_jobs(held[1:], WORKER, exact_times=True), [[30, 40, 2]])
    dated = jobs(("1950-01-01", "1959-12-31", 1))
    assert_periods(from_jobs(dated, worker), [[29.5, 39.5, 1]])
    assert_periods(from_jobs(dated, worker, exact_times=True), [[30, 40, 1]])


def test_a_matrix_that_spells_a_job_in_two_ways():
    matrix = pd.DataFrame({"job": ["Yard", "yard"], "year": ["1940-54", "1955-79"], "intensity": 1})
    worked = jobs(("1950-01-01", "1959-12-31", "yard"), columns=["start", "stop", "job"])
    with pytest.raises(ValueError, match="'Yard', 'yard' as different values"):
        from_jobs(worked, WORKER, matrix=matrix)


def test_many_workers_each_keep_their_own_jobs():
    # Enough to be worked in several parts. Each has ten years, of which two are in both jobs.
    ids = np.arange(40_000)
    workers = pd.DataFrame({"id": ids, "born": 1900.5 + ids % 17, "age": 70})
    first = pd.DataFrame({"id": ids, "start": 1940.5, "stop": 1946.5, "intensity": ids % 5})
    both = pd.concat([first, first.assign(start=1944.5, stop=1950.5, intensity=5)])
    history = from_jobs(both, workers, overlap="max")
    np.testing.assert_allclose(history.cumulative(workers), 4 * (ids % 5) + 30)
    np.testing.assert_allclose(history.age_first(workers), 40 - ids % 17 + 4 * (ids % 5 == 0))


@pytest.mark.filterwarnings("ignore::pmrlogit.exceptions.ValueWarning")
def test_real_careers_with_days_and_months_rubbed_out():
    rng, rows, one = np.random.default_rng(0), [], np.timedelta64(1, "D")
    for worker in range(1500):
        first = np.datetime64("1950-01-01") + one * rng.integers(365)
        for job in range(rng.integers(2, 6)):
            last = first + one * rng.integers(5, rng.choice([40, 200, 1500]))
            start, stop = (str(day)[: rng.choice([4, 7, 10])] for day in (first, last))
            endless = rng.random() < 0.2
            rows.append((worker, start, None if endless else stop, job + 1))
            first = last + one * (1 + (not endless) * rng.choice([0, 0, rng.integers(300)]))
    held = pd.DataFrame(rows, columns=["id", "start", "stop", "intensity"])
    workers = pd.DataFrame(WORKER | {"id": range(1500)})
    found = from_jobs(held, workers, retirement_age=65).to_frame()
    # Every job is there, in its place, and within the year or month of each date.
    assert (
        found[["id", "intensity"]].to_numpy().tolist() == held.iloc[:, [0, 3]].to_numpy().tolist()
    )
    for name in ("start", "stop"):
        known = held[name].dropna()
        written = known.map(pd.Period)
        low, high = (
            np.array([age_on(date(1920, 1, 1), (each + n).start_time.date()) for each in written])
            for n in (0, 1)
        )
        ages = found[name][known.index]
        assert ((low - 1e-9 <= ages) & (ages <= high + 1e-9)).all()


def test_a_job_without_an_end_is_not_ended_by_one_that_may_have_come_before():
    worker = WORKER | {"born": "1921-01-01"}
    history = from_jobs(jobs(("1950", "1950", 1), ("1950-03-15", None, 10)), worker, end=1999)
    expected = [[29 + into(73) / 3, 29 + into(73) * 2 / 3, 1], [29 + into(73), 69 + 1 / 366, 10]]
    np.testing.assert_allclose(periods(history), expected)
    history = from_jobs(jobs(("1950", None, 1), ("1950-10-20", None, 10)), worker, end=1999)
    np.testing.assert_allclose(periods(history)[:, [0, 2]], [[29.5, 1], [29 + into(292), 10]])
