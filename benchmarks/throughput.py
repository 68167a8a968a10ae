"""Timings of the work around a fit: bounds, person-years and reading files.

python -m benchmarks.throughput
"""

import csv
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import pmrlogit as pmr
from benchmarks.common import in_python, median_time, print_header, print_row

RATES = pmr.datasets.load_england_wales_rates().extend()


def bounds():
    base = pmr.Hazards.from_rates(RATES, "lung", birth_year=1900, start_age=20)
    contrast = pmr.Contrast(pmr.Hazards(base.breaks, 3 * base.disease, 1.2 * base.other), base)
    ages, ranked = np.random.default_rng(0).uniform(21, 100, 100_000), "rank-preserving"
    for name, work in {
        "bounds on the probability of causation": lambda: contrast.probability_of_causation(ages),
        "bounds on the etiologic fraction": lambda: contrast.etiologic_fraction(ages),
        "years of life lost": lambda: contrast.years_of_life_lost(ages, "disease", ranked, ranked),
        "the same, with a function for quality": lambda: contrast.years_of_life_lost(
            ages, "disease", ranked, ranked, quality=lambda age: np.exp(-0.03 * age)
        ),
    }.items():
        seconds = median_time(work)[0]
        print_row(f"100,000 ages: {name}", f"{seconds:.3f} s")


def splitting(size):
    rng = np.random.default_rng(0)
    workers, history = pmr.cohort.simulate_workers(size, rng=rng)
    workers["age"] = workers["age_entry"] + rng.uniform(10, 50, size)
    workers["year"] = workers["birth_year"] + workers["age"]
    workers["cause"] = rng.choice(np.array(["lung", "other", None]), size)
    doses = {"history": history, "dose_breaks": [0, 1, 5, 10, 20], "lag": 5}
    return lambda: pmr.cohort.person_years(workers, RATES, **doses)["person_years"].sum()


def person_years():
    one, ten = (in_python(splitting, size, repeats=3) for size in (100_000, 1_000_000))
    ratio = ten["seconds"] / one["seconds"]
    cost = [f"{run['seconds']:.2f} s, {run['memory']:,.0f} MB" for run in (one, ten)]
    print_row("100,000 workers split by age, period and dose", cost[0])
    print_row("1,000,000 workers", f"{cost[1]}; {ratio:.1f} times")


def reading(size=1_000_000):
    rng = np.random.default_rng(0)
    deaths = pmr.datasets.load_nickel().sample(size, replace=True, random_state=rng)
    deaths = deaths.assign(id=range(size), exposure=rng.exponential(3, size)).round(4)
    dates = pd.Timestamp("1940-01-01") + pd.to_timedelta(rng.integers(15_000, size=size), "D")
    coded = deaths.assign(icd=deaths["icd"].map("{:04}".format), died=dates)
    gaps = coded.assign(died=dates.where(rng.random(size) > 0.1))
    windows = {"date_format": "%d/%m/%Y", "lineterminator": "\r\n", "quoting": csv.QUOTE_NONNUMERIC}
    files = {  # Each has its options for `to_csv`, and a footer.
        "plain": (deaths, {}, ""),
        "with ICD text and dates": (coded, {}, ""),
        "with day-first dates, gaps, quotation marks and CRLF": (gaps, windows, ""),
        "with ICD text, dates and a footer of notes": (coded, {}, "\nSource: the registry\n"),
        "with ICD text, dates and a line of totals": (
            coded,
            {},
            "Total" + "," * (coded.shape[1] - 1),
        ),
        "semicolons and decimal commas": (deaths, {"sep": ";", "decimal": ","}, ""),
    }
    with tempfile.TemporaryDirectory() as folder:
        path, bare = Path(folder) / "deaths.csv", Path(folder) / "bare.csv"
        for name, (frame, options, footer) in files.items():
            frame.to_csv(bare, index=False, **options)
            path.write_bytes(bare.read_bytes() + footer.encode())
            # A footer would slow `read_csv` and spoil its columns, so it reads the rows alone.
            marks = {key: options[key] for key in ("sep", "decimal") if key in options}
            readers = (partial(pmr.read_table, path), partial(pd.read_csv, bare, **marks))
            runs = [[median_time(read, 1)[0] for read in readers] for _ in range(7)]
            (ours, theirs), (found, expected) = (
                np.median(runs, axis=0),
                (read() for read in readers),
            )
            assert np.allclose(found["exposure"], expected["exposure"], 1e-14, 0)
            cost = f"{ours:.2f} s; {ours / theirs:.2f} times `read_csv`"
            print_row(f"a CSV of 1,000,000 deaths, {name}", cost)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The table's last age group")  # Of the oldest ages timed.
    print_header("work", "cost")
    for part in (bounds, person_years, reading):
        part()
