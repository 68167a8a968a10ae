"""Stated limits, and input far past them, in a process with 3 GB: python -m benchmarks.limits."""

import resource
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import pmrlogit as pmr

Model = pmr.ProportionateMortalityLogit


def study(text):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(pmr.datasets.write_nickel_study(folder))
        path.write_text(path.read_text().replace("[model]", f"[model]\n{text}"))
        return pmr.Study.from_file(path)


def main():
    warnings.simplefilter("ignore")
    rates = pmr.datasets.load_england_wales_rates().extend()
    people, history = pmr.cohort.simulate_workers(10_000, rng=1)
    doses = {"dose": history.cumulative}
    rows = pmr.cohort.simulate(people, rates, case="lung", end_year=1980, exposures=doses, rng=2)
    rows["exposed"], causes = rows["dose"] > 0, {"case": "lung", "control": "other"}
    deaths = rows.dropna(subset="cause")
    fit = Model.from_formula("cause ~ dose", deaths, **causes).fit()
    bias = {"exposed": 0.6, "unexposed": 0.5, "case_rr": 10, "rng": 1}

    def levels(size):
        table = {"x": np.arange(4 * size) // 4, "y": np.arange(4 * size) % 2}
        return Model.from_formula("y ~ C(x)", table).fit()

    def crossed(size):
        a, b, y = np.indices((size // 44, 44, 2)).reshape(3, -1)
        return Model.from_formula("y ~ C(a):C(b)", {"a": a, "b": b, "y": y})

    # Each has its limit, and a size far past it.
    trials = {
        "bootstrap": (lambda n: fit.bootstrap(nrep=n, rng=1), 100_000, 10**12),
        "cohort contrast": (
            lambda n: pmr.Contrast.from_cohort(
                rows, [40, 60], exposed="exposed", disease="lung", nrep=n, rng=1
            ).etiologic_fraction(70),
            100_000,
            10**12,
        ),
        "bias draws": (
            lambda n: fit.bias_analysis({"dose": 5}, {"dose": 0}, nrep=n, **bias),
            1_000_000,
            10**12,
        ),
        "lags": (
            lambda n: pmr.scan_lags(
                "cause ~ dose", deaths, history=history, lags=np.linspace(0, 20, n), **causes
            ),
            1000,
            10**7,
        ),
        "breaks": (
            lambda n: pmr.cohort.person_years(rows, rates, age_breaks=np.linspace(20, 90, n)),
            1000,
            10**7,
        ),
        "levels": (levels, 1000, 100_000),
        "columns": (crossed, 2000, 44_000),
        "nesting": (lambda n: study("x = " + "[" * n + "1" + "]" * n), 19, 100_000),
    }
    resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30,) * 2)
    for name, (work, *sizes) in trials.items():
        for size in sizes:
            start = time.perf_counter()
            try:
                outcome = f"gives a {type(work(size)).__name__}"
            except Exception as error:
                outcome = f"{type(error).__name__}: {' '.join(str(error).split())[:90]}"
            print(f"{name} {size:,}: {time.perf_counter() - start:.1f} s, {outcome}", flush=True)


if __name__ == "__main__":
    main()
