"""From one messy set of records, every entry point counts each death under its true cause."""

import numpy as np
import pandas as pd
import pytest

import pmrlogit as pmr

CODES = {
    "lung": ["162.9", "1623", " 162.2 "],
    "heart": ["410", "414.0", "4109"],
    "stroke": ["436", "431 "],
    "rest": ["011.9", "E812.0", "571.2", "486"],
}
GROUPS = {"lung": "162", "heart": "410-414", "stroke": "430-438"}
SHARES = {"lung": 0.1, "heart": 0.4, "stroke": 0.15}
# What a table may have for the other deaths: a total, a cause of its own, or both.
TABLES = [{"All causes": 1}, {"Other causes": 0.35}, {"other": 0.35, "Total": 1}]
TOTALS = np.array([0.004, 0.01, 0.025])


def messy(rng, size=400):
    """Give a cohort whose causes are codes, and labels in any spelling; and the true causes."""
    truth = rng.choice([*CODES, "alive"], size, p=[0.15, 0.2, 0.1, 0.25, 0.3])
    words = {cause: [cause, cause.upper(), f" {cause.title()} "] for cause in GROUPS}
    words["rest"] = [["other", "Other"], ["pneumonia", "accident", "cirrhosis"]][rng.integers(2)]
    workers = pd.DataFrame({"id": rng.permutation(size), "age_entry": rng.uniform(40, 50, size)})
    workers["age"] = workers["age_entry"] + rng.uniform(1, 25, size)
    workers["year"], workers["dose"] = rng.uniform(1975, 1990, size), rng.exponential(size=size)
    for name, spellings in (("icd", CODES), ("label", words)):
        workers[name] = [None if own == "alive" else rng.choice(spellings[own]) for own in truth]
    return workers, pd.Series(truth)


@pytest.mark.filterwarnings("ignore::pmrlogit.exceptions.ValueWarning")
@pytest.mark.parametrize("coded", [True, False])
@pytest.mark.parametrize("seed", range(6))
def test_all_entry_points_agree_on_every_cause_and_on_the_total(tmp_path, seed, coded):
    workers, truth = messy(np.random.default_rng(seed))
    frame = pd.DataFrame({"age": ["40-54", "55-64", "65+"], "year": "1940-99"})
    frame = frame.assign(**{c: s * TOTALS for c, s in (SHARES | TABLES[seed % 3]).items()})
    frame["lung"] *= [1.1, 1, 0.9]  # Proportional causes might be sums of each other.
    for rest in {"Other causes", "other"} & {*frame}:
        frame[rest] = TOTALS - frame[list(SHARES)].sum(axis=1)
    rates = pmr.RateTable(frame)
    causes = pmr.cohort.classify(workers["icd"], GROUPS, 9, zeros_lost=False) if coded else None
    workers["cause"] = causes if coded else workers["label"]
    counts, dead = truth.value_counts(), (truth != "alive").sum()
    cells = pmr.cohort.person_years(workers, rates)
    tables = [pmr.cohort.mortality_table(workers, rates, kind=kind) for kind in ("smr", "pmr")]
    assert cells["deaths"].sum() == dead
    assert [table.attrs["left_out"] for table in tables] == [{}, {}]

    for case in GROUPS:
        roles = {"case": case, "control": rates.others(case)}
        model = pmr.ProportionateMortalityLogit.from_formula(
            "cause ~ dose", workers, rates=rates, **roles
        )
        assert model.fit().fittedvalues.index.equals(truth.index[truth != "alive"])
        assert np.array_equal(
            np.asarray(model.endog).reshape(dead, -1)[:, 0], (truth == case)[truth != "alive"]
        )
        smr = pmr.cohort.smr(workers, rates, case=case).iloc[0]
        share = pmr.cohort.proportionate_mortality_ratio(workers, rates, **roles).iloc[0]
        odds = pmr.cohort.mortality_odds_ratio(workers, rates, **roles).iloc[0]
        observed = [row["observed"] for row in (smr, share, odds, *(t.loc[case] for t in tables))]
        assert [*observed, cells[f"observed_{case}"].sum()] == [counts[case]] * 6
        assert share["deaths"] == odds["controls"] + counts[case] == dead
        band = np.digitize(workers["age"][truth != "alive"], [55, 65])
        expected = (frame[case].to_numpy() / TOTALS)[band].sum()
        assert [share["expected"], tables[1].loc[case, "expected"]] == pytest.approx([expected] * 2)
        assert [tables[0].loc[case, "expected"], cells[f"expected_{case}"].sum()] == pytest.approx(
            [smr["expected"]] * 2
        )

    workers.drop(columns="cause").to_csv(tmp_path / "deaths.csv", index=False)
    frame.to_csv(tmp_path / "rates.csv", index=False)
    groups = ", ".join(f'{cause} = "{codes}"' for cause, codes in GROUPS.items())
    keys = (
        f'icd = "icd"\nrevision = 9\nzeros_lost = false\ngroups = {{ {groups} }}'
        if coded
        else 'cause = "label"'
    )
    (tmp_path / "study.toml").write_text(
        f'[deaths]\nfile = "deaths.csv"\n{keys}\n[rates]\nfile = "rates.csv"\n'
        '[model]\ncase = "stroke"\ncontrol = "all others"\ndose = "dose"\n'
    )
    study = pmr.Study.from_file(tmp_path / "study.toml")
    assert study.fit().params.tolist() == pytest.approx(model.fit().params.tolist())
    assert (study.fit().n_cases, study.fit().n_controls) == (counts[case], dead - counts[case])
    if seed < 3:  # A report takes a second.
        reported = study.report().tables["all_causes"].set_index("cause").loc[list(GROUPS)]
        assert reported["estimate"].tolist() == pytest.approx(
            tables[1].loc[list(GROUPS), "estimate"].tolist()
        )
