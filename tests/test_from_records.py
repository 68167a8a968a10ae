"""The manual's ten lines, on simulated files, against doses and ratios worked out apart."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from .helpers import HERE, shared


def test_the_ten_lines_of_the_manual(tmp_path, monkeypatch, capsys):
    script = re.search(r"(?s)```python\n(.*?)```", (HERE.parent / "docs/jobs.md").read_text())[1]
    assert len([line for line in script.splitlines() if line]) <= 10
    name = re.search(r'read_rates\("(.+?)"', script)[1]  # Any of NIOSH's files will serve.
    (tmp_path / name).write_bytes(shared("us_119ucod_recent.rda").read_bytes())
    monkeypatch.chdir(tmp_path)
    rng, size = np.random.default_rng(0), 300
    born, hired = rng.integers(1905, 1920, size), rng.integers(1945, 1960, size)
    died, left = rng.integers(1980, 1990, size), hired + rng.integers(1, 20, size)
    icd, job = rng.choice(["162.9", "410", "011.9"], size), rng.choice(["furnace", "yard"], size)
    born_on, died_on = (pd.to_datetime(years.astype(str)) for years in (born, died))
    people = pd.DataFrame({"ID": range(size)})
    people.assign(Born=born_on, Died=died_on, Sex="M", Race="W", ICD=icd, Revision=9).to_excel(
        "deaths.xlsx", index=False
    )
    days = {"start": [f"01/01/{y}" for y in hired], "stop": [f"31/12/{y - 1}" for y in left]}
    people.assign(job=job, **days).to_csv("jobs.csv", index=False)
    matrix = "job,year,intensity\nfurnace,1940-59,5\nfurnace,1960-79,2\nyard,1940-79,0\n"
    (tmp_path / "matrix.csv").write_text(matrix)
    exec(script, found := {})

    years = np.arange(1940, 1990)[:, None]
    worked = (years >= hired) & (years < left) & (years < died - 10) & (job == "furnace")
    dose = (worked * np.where(years < 1960, 5, 2)).sum(axis=0)
    np.testing.assert_allclose(found["deaths"]["dose"], dose, atol=1e-9)
    cells = found["us"].to_frame().query("sex == 'M' and race == 'W'").set_index(["age", "year"])
    cells = cells.loc[list(zip((died - born) // 5 * 5, died // 5 * 5, strict=True))].to_numpy()
    minors, used = cells[:, 2:121].astype(float), icd != "011.9"
    offset = np.log(minors[:, 15] / minors[:, 52:59].sum(axis=1))[used]
    exog = sm.add_constant(dose[used])
    theirs = sm.GLM(icd[used] == "162.9", exog, sm.families.Binomial(), offset=offset).fit()
    assert found["fit"].params.tolist() == pytest.approx(theirs.params, rel=1e-6)
    expected = (minors[:, 15] / minors.sum(axis=1)).sum()
    row = rf"bronchus, and lung +{(icd == '162.9').sum()} +{expected:.2f} "
    assert re.search(row, capsys.readouterr().out)
