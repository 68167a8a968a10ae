"""Simulate the tutorial's raw files, and write them to ``docs/practice.zip``.

The workers, their jobs and the rates are all made up. Lung cancer has the relative risk
1 + 0.02 dose, with the dose lagged by ten years, and exposure affects no other cause.
"""

import io
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

SIZE, EXCESS, LAG = 1500, 0.02, 10
LEVELS = {"office": (0, 0), "yard": (1, 0.5), "furnace": (6, 2)}  # Before 1960, and from it.
# Each cause's rate per 100,000 men at 60, its slope with age, and a code in ICD-9 and ICD-10.
CAUSES = {
    "lung": (150, 0.06, "162.9", "C34.9"),
    "heart": (500, 0.08, "410", "I21.9"),
    "stroke": (150, 0.1, "436", "I64"),
    "other": (450, 0.075, "486", "J18.9"),
}
NOTE = (
    "These files are simulated, for pmrlogit's tutorial. They describe no real people or rates.\n"
)


def rate(cause: str, age: np.ndarray, year: np.ndarray, sex: np.ndarray) -> np.ndarray:
    """Give a made-up rate per 100,000, which is level within five-year groups."""
    at_60, slope = CAUSES[cause][:2]
    trend = (0.01 if cause == "lung" else -0.01) * (year // 5 * 5 - 1980)
    women = np.where(sex == "F", 0.4 if cause == "lung" else 0.6, 1)
    return np.round(at_60 * women * np.exp(slope * (np.minimum(age // 5 * 5, 85) - 60) + trend), 1)


def as_date(years: np.ndarray) -> pd.DatetimeIndex:
    """Turn decimal years into days."""
    days = pd.to_timedelta(np.floor(years.ravel() % 1 * 365), "D")
    return pd.to_datetime(years.ravel().astype(int).astype(str)) + days


def simulate(rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    """Give each file's table."""
    born = rng.uniform(1922, 1930, SIZE) - rng.uniform(0, 12, SIZE)
    died = rng.uniform(np.maximum(born + 58, 1979), np.minimum(born + 92, 2010))
    sex = rng.choice(["M", "F"], SIZE, p=[0.85, 0.15])
    lengths = rng.uniform(1, 11, (SIZE, 3))
    stop = (born + rng.uniform(20, 24, SIZE))[:, None] + lengths.cumsum(axis=1)
    start, job = stop - lengths, rng.choice(list(LEVELS), stop.shape)
    job[rng.random(SIZE) < 0.25] = "office"

    early, late = (np.vectorize(lambda own, i=i: LEVELS[own][i], "f")(job) for i in (0, 1))
    end = np.minimum(stop, (died - LAG)[:, None])
    before, after = np.minimum(end, 1960) - start, end - np.maximum(start, 1960)
    dose = (early * before.clip(0) + late * after.clip(0)).sum(axis=1)
    weights = np.column_stack([rate(cause, died - born, died, sex) for cause in CAUSES])
    weights[:, 0] *= 1 + EXCESS * dose
    causes = [rng.choice(list(CAUSES), p=own / own.sum()) for own in weights]

    ids, revision = np.arange(1001, 1001 + SIZE), np.where(died < 1999, 9, 10)
    deaths = {
        "worker": ids,
        "birth_date": as_date(born).date,
        "death_date": as_date(died).date,
        "sex": sex,
        "icd": [CAUSES[cause][own - 7] for cause, own in zip(causes, revision, strict=True)],
        "revision": revision,
        "plant": rng.choice(["north", "south"], SIZE),
    }
    jobs = pd.DataFrame({"worker": ids.repeat(3), "job": job.ravel(), "hired": as_date(start)})
    jobs["left"] = as_date(stop) - pd.Timedelta(days=1)
    jobs.loc[[30, 612, 2400], "left"] += pd.Timedelta(days=60)  # Overlaps, for the reader to meet.
    periods = ["1925-1959", "1960-1999"]
    matrix = [(name, *cell) for name in LEVELS for cell in zip(periods, LEVELS[name], strict=True)]

    keys = [["M", "F"], range(1925, 2010, 5), range(15, 90, 5)]
    rates = pd.MultiIndex.from_product(keys, names=["sex", "year", "age"]).to_frame(index=False)
    rates = rates.assign(**{c: rate(c, rates["age"], rates["year"], rates["sex"]) for c in CAUSES})
    rates["age"] = [f"{age}-{age + 4}" if age < 85 else "85+" for age in rates["age"]]
    rates["year"] = [f"{year}-{year + 4}" for year in rates["year"]]
    return {
        "deaths.xlsx": pd.DataFrame(deaths),
        "jobs.csv": jobs,
        "matrix.csv": pd.DataFrame(matrix, columns=["job", "year", "intensity"]),
        "rates.csv": rates,
    }


def main() -> None:
    """Write the archive."""
    with zipfile.ZipFile(
        Path(__file__).parents[1] / "practice.zip", "w", zipfile.ZIP_DEFLATED
    ) as z:
        z.writestr("README.txt", NOTE)
        for name, frame in simulate(np.random.default_rng(1)).items():
            write = frame.to_excel if name.endswith(".xlsx") else frame.to_csv
            write(content := io.BytesIO(), index=False)
            z.writestr(name, content.getvalue())


if __name__ == "__main__":
    main()
