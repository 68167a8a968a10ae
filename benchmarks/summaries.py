"""How long a user waits for a summary, and for the command's help.

    python -m benchmarks.summaries [STUDIES]

The miners' rows need their files in ``../shared/data``. The small studies are simulated.
"""

import subprocess
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import pmrlogit as pmr
from benchmarks.calibration import SMALL, fit
from benchmarks.common import median_time, print_header, print_row
from tests import helpers, separate_search

Model = pmr.ProportionateMortalityLogit


def miners():
    if not (Path(__file__).parents[2] / "shared/data/miners_deaths.csv").exists():
        print_row("The miners", "not measured: their files are missing")
        return
    (deaths, history), rates = helpers.miners(), helpers.us_white_male_rates()
    options = {"case": "lung", "control": "other", "rates": rates, "risk": pmr.Multistage(history)}
    case = deaths.query("cause == 'lung'").iloc[10]
    life = {"rates": rates.extend(), "birth_year": case["year"] - case["age"], "start_age": 20}

    def fitted(fixed):
        return Model.from_formula("cause ~ 1", deaths, **options).fit(fixed=fixed)

    def claim(result):
        return result.contrast({"id": case["id"]}, **life).summary(case["age"])

    for name, fixed in {"the stage fixed": {"affected_stage": 4}, "all free": None}.items():
        seconds = median_time(lambda fixed=fixed: fitted(fixed).summary())[0]
        print_row(f"The miners' multistage fit and summary, {name}", f"{seconds:.2f} s")
        seconds = median_time(partial(claim, fitted(fixed)))[0]
        print_row("A contrast from that, and its summary", f"{seconds:.2f} s")


def with_modifier(seed):
    """Take turns among modifiers of several kinds. In one study in four there is no effect."""
    study = separate_search.study("modifier", seed, null=seed % 4 == 3)
    w = study.data["w"]
    data = study.data.assign(age=(30 + 6 * w).round(1), year=1950 + 8 * w, male=1 * (w > 0))
    modifier = ["w", "age", "year", "male", "np.log(age / 30)"][seed % 5]
    risk, strata = pmr.AdditiveExcess("z", modifiers=modifier), "set" if seed % 3 == 0 else None
    return Model.from_formula("y ~ 1", data, risk=risk, strata=strata).fit().summary()


def small(design, risk, seed):
    size = (30, 270) if design in ("Poisson", "Cox") else SMALL
    return fit(np.random.default_rng(seed), design, risk, size).summary()


def elaborate(seed):
    """Take turns among two modifiers, two doses with one, and matched or clustered fits of them."""
    data = helpers.simulated(seed, 100, excess=0.5).eval("z2 = abs(x)")
    risk = pmr.AdditiveExcess(*[("z", "w + x"), ("z + z2", "w")][seed % 2])
    strata, clusters = "job" if seed % 3 == 1 else None, {"groups": data.index % 12}
    fitting = {"cov_type": "cluster", "cov_kwds": clusters} if seed % 3 == 2 else {}
    return Model.from_formula("y ~ 1", data, risk=risk, strata=strata).fit(**fitting).summary()


def spread(name, work, studies):
    times = []
    for seed in range(studies):
        start = time.perf_counter()
        work(seed)
        times.append(time.perf_counter() - start)
    print_row(
        f"{name}; {studies} studies", f"{np.median(times):.2f} s; at worst {max(times):.1f} s"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    number = int(sys.argv[1]) if sys.argv[1:] else 72
    print_header("work", "median time")
    command = [Path(sys.executable).with_name("pmrlogit"), "--help"]
    seconds = median_time(partial(subprocess.run, command, check=True, capture_output=True))[0]
    print_row("`pmrlogit --help`", f"{seconds:.2f} s")
    miners()
    spread("A fit and summary with a modifier, 30 to 80 cases", with_modifier, number)
    for design, risk in (
        ("unmatched", "additive"),
        ("matched", "additive"),
        ("unmatched", "multistage"),
        ("unmatched", "free stage"),
        ("matched", "modifier"),
        ("Poisson", "modifier"),
        ("Cox", "modifier"),
    ):
        spread(f"30 cases, {design}, {risk}", partial(small, design, risk), number // 4)
    spread("100 deaths, with three parameters of an excess", elaborate, number // 12)
