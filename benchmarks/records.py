"""Timings of the way in from raw records, which are simulated: jobs, and the table of all causes.

python -m benchmarks.records path/to/us_119ucod_recent.rda
"""

import os
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd

import pmrlogit as pmr
from benchmarks.common import in_python, print_header, print_row


def doses(size):
    """Five jobs a worker, in no order, with gaps, overlaps and a matrix of 4,000 cells."""
    rng = np.random.default_rng(0)
    born = np.datetime64("1910-01-01") + rng.integers(10_000, size=size // 5)
    lengths = rng.integers(100, 3000, (size // 5, 5))
    stop = born[:, None] + 7000 + np.cumsum(lengths + rng.choice([0, 1, 60, -60], lengths.shape), 1)
    workers = pd.DataFrame({"id": np.arange(size // 5), "born": born, "died": stop[:, -1] + 2000})
    jobs = pd.DataFrame(
        {
            "id": workers["id"].repeat(5).to_numpy(),
            "plant": rng.integers(5, size=size),
            "job": np.array([f"job {n}" for n in range(100)], object)[rng.integers(100, size=size)],
            "start": (stop - lengths).ravel(),
            "stop": stop.ravel(),
        }
    ).sample(frac=1, random_state=rng)
    cells = [range(5), jobs["job"].unique(), range(1925, 2005, 10)]
    matrix = pd.MultiIndex.from_product(cells, names=["plant", "job", "year"]).to_frame(index=False)
    options = {"matrix": matrix.assign(intensity=rng.random(4000)), "on": ["plant", "job"]}
    workers["age"] = pmr.cohort.age_at(workers["born"], workers["died"])

    def work():
        history = pmr.ExposureHistory.from_jobs(jobs, workers, overlap="mean", **options)
        return history.cumulative(workers, lag=10).mean()

    return work


def all_causes(size, path, kind):
    warnings.filterwarnings("ignore", "No ratio")  # Causes are drawn with no regard to sex.
    rng, rates = np.random.default_rng(0), pmr.read_rates(path)
    deaths = pd.DataFrame({"age": rng.uniform(45, 95, size), "year": rng.uniform(1990, 2020, size)})
    deaths = deaths.assign(
        id=range(size),
        age_entry=deaths["age"] - rng.uniform(0, 30, size),
        sex=rng.choice(["M", "F"], size),
        race=rng.choice(["W", "N"], size),
        cause=np.array(rates.parts("All causes"), object)[rng.integers(119, size=size)],
    )
    control = "Diseases of the heart (Major)" if kind == "mor" else None
    table = pmr.cohort.mortality_table
    return lambda: table(deaths, rates, kind=kind, control=control)["expected"].sum()


def scaling(name, prepare, size, *arguments):
    one, ten = (in_python(prepare, n, *arguments, repeats=3) for n in (size, 10 * size))
    ratio = ten["seconds"] / one["seconds"]
    cost = [f"{run['seconds']:.2f} s, {run['memory']:,.0f} MB" for run in (one, ten)]
    print_row(f"{size:,} {name}", cost[0])
    print_row("ten times as many", f"{cost[1]}; {ratio:.1f} times")


def reading(path):
    readers = pmr.read_rates, pmr.read_icd_map  # Naming them imports them.
    start = time.perf_counter()
    for read in readers:
        read(path)
    return time.perf_counter() - start


if __name__ == "__main__":
    print_header("work", "cost")
    with tempfile.TemporaryDirectory() as cache:
        os.environ["PMRLOGIT_CACHE"] = cache
        for name in ("the first time", "in a later process"):
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                seconds = pool.submit(reading, sys.argv[1]).result()
            print_row(f"NIOSH's rates and map, {name}", f"{seconds:.2f} s")
        scaling("jobs and a matrix to lagged doses", doses, 1_000_000)
        for kind in ("pmr", "mor", "smr"):
            name = f"deaths: the {kind.upper()} for NIOSH's 149 causes"
            scaling(name, all_causes, 100_000, sys.argv[1], kind)
