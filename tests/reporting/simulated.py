"""A simulated study as its raw files, with every dose and offset worked out apart.

``python -m tests.reporting.simulated FOLDER`` writes it.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

EXCESS, LAG = 0.02, 10
LEVELS = {"office": (0, 0), "yard": (1, 0.5), "furnace": (6, 2)}  # Before 1960, and from it.
CODES = {"lung": "162.9", "heart": "410.0", "stroke": "436", "other": "011.9"}
STUDY = {
    "": {"title": "Simulated smelter workers", "note": "These data are simulated.", "seed": 7},
    "deaths": {
        "file": "deaths.xlsx",
        "id": "Worker",
        "born": "Birth date",
        "died": "Death date",
        "icd": "UCOD",
        "revision": 9,
        "groups": {"lung": "162", "heart": "410-414", "stroke": "430-438"},
        "other": "other",
    },
    "rates": {"file": "rates.csv", "per": 100000},
    "jobs": {"file": "jobs.csv", "matrix": "matrix.csv", "lag": LAG},
    "model": {
        "case": "lung",
        "control": ["heart", "stroke"],
        "dose": "cumulative",
        "unit": "ppm-years",
        "adjust": "C(Plant)",
        "risk": "linear",
    },
    "bias": {
        "confounder": "smoking",
        "exposed": {"beta": [28, 12]},
        "unexposed": 0.6,
        "case_rr": 10,
        "control_rr": 1.5,
    },
}


def rate(cause, age, year, sex):
    """Give a made-up rate per 100,000, which is level within five-year groups."""
    age, year = np.minimum(age // 5 * 5, 85), year // 5 * 5
    at_60, slope = {"lung": (200, 0.06), "heart": (500, 0.08), "stroke": (150, 0.1)}.get(
        cause, (400, 0.075)
    )
    trend = (0.01 if cause == "lung" else -0.01) * (year - 1980)
    women = np.where(sex == "F", 0.4 if cause == "lung" else 0.6, 1)
    return np.round(at_60 * women * np.exp(slope * (age - 60) + trend), 3)


def toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{json.dumps(k)} = {toml(v)}" for k, v in value.items()) + " }"
    return f"[{', '.join(map(toml, value))}]" if isinstance(value, list) else json.dumps(value)


def write_study(path, study=STUDY, **changes):
    """Write a study file. A change to None removes a key or a section."""
    lines = []
    changes = {"" if name == "top" else name: own for name, own in changes.items()}
    for name in {"": 0} | study | changes:
        if changes.get(name, {}) is not None:
            keys = study.get(name, {}) | changes.get(name, {})
            lines += [f"[{name}]"] * bool(name)
            lines += [f"{k} = {toml(v)}" for k, v in keys.items() if v is not None]
    path.write_text("\n".join(lines) + "\n")
    return path


def write_files(folder, size=400, jobs_each=3, seed=0):
    """Write the files, and give the truth. Births and jobs start on 1 January."""
    rng = np.random.default_rng(seed)
    born, lived = rng.integers(1905, 1925, size), rng.integers(58, 85, size)
    born_on = pd.to_datetime(born.astype(str))
    last_year = pd.to_datetime((born + lived).astype(str))
    day = rng.integers(0, 365, size)
    # In an age, each day has its place in a leap year; in a calendar year, its place in that year.
    age = lived + (day + (~last_year.is_leap_year & (day > 58))) / 366
    year = born + lived + day / (365 + last_year.is_leap_year)
    sex = rng.choice(["M", "F"], size, p=[0.85, 0.15])
    lengths = rng.integers(1, 36 // jobs_each + 1, (size, jobs_each))
    stop = born[:, None] + 20 + np.cumsum(lengths, axis=1)
    start, job = stop - lengths, rng.choice(list(LEVELS), stop.shape)
    job[rng.random(size) < 0.25] = "office"
    early, late = (
        np.vectorize({k: v[at] for k, v in LEVELS.items()}.get, "f")(job) for at in (0, 1)
    )

    def dose(lag, until=born + age):
        end = np.minimum(stop, (until - lag)[:, None])
        before, after = np.minimum(end, 1960) - start, end - np.maximum(start, 1960)
        return (early * before.clip(0) + late * after.clip(0)).sum(axis=1)

    rates = np.array([rate(cause, age, year, sex) for cause in CODES]).T
    weights = np.cumsum(rates * np.c_[1 + EXCESS * dose(LAG), np.ones((size, 3))], axis=1)
    cause = np.array(list(CODES))[(rng.random((size, 1)) * weights[:, -1:] > weights).sum(axis=1)]
    ids, plant = [f"W{n:05}" for n in range(size)], rng.choice(["north", "south"], size)
    deaths = {
        "Worker": ids,
        "Birth date": born_on,
        "Death date": last_year + pd.to_timedelta(day, "D"),
    }
    deaths |= {"Sex": sex, "UCOD": [CODES[own] for own in cause], "Plant": plant}
    pd.DataFrame(deaths).to_excel(folder / "deaths.xlsx", index=False)
    jobs = pd.DataFrame({"Worker": np.repeat(ids, jobs_each), "Job": job.ravel()})
    jobs["Start"] = [f"{own}-01-01" for own in start.ravel()]
    jobs["Stop"] = [f"{own - 1}-12-31" for own in stop.ravel()]
    jobs.to_csv(folder / "jobs.csv", index=False)
    cells = [
        (k, p, v[at]) for k, v in LEVELS.items() for at, p in enumerate(["1920-59", "1960-99"])
    ]
    pd.DataFrame(cells, columns=["job", "year", "intensity"]).to_csv(
        folder / "matrix.csv", index=False
    )
    keys = [["M", "F"], range(15, 90, 5), range(1950, 2015, 5)]
    table = pd.MultiIndex.from_product(keys, names=["sex", "age", "year"]).to_frame(index=False)
    table = table.assign(**{c: rate(c, table["age"], table["year"], table["sex"]) for c in CODES})
    table.to_csv(folder / "rates.csv", index=False)
    write_study(folder / "study.toml")
    first = np.where(early > 0, start, np.inf).min(axis=1) - born
    truth = {"id": ids, "age": age, "year": year, "sex": sex, "plant": plant, "cause": cause}
    truth |= {"dose": dose(LAG), "dose_20": dose(20), "first": np.where(first < 99, first, np.nan)}
    truth |= {"born": born, "dose_20_by_year": dose(20, year)}
    return pd.DataFrame(truth | dict(zip(CODES, rates.T, strict=True)))


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    write_files(Path(sys.argv[1]))
