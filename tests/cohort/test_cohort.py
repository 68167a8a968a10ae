import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import pmrlogit as pmr
from pmrlogit import cohort

from ..helpers import R_COHORT, RATES, Model, nickel, to_places

NICKEL = pmr.datasets.load_nickel()
CAUSES = {"case": "lung", "control": "other"}


def flat_rates(lung=0.01, other=0.03):
    return pmr.RateTable(
        pd.DataFrame({"age": [0], "year": "1800-2199", "lung": lung, "other": other})
    )


def test_the_nickel_figures():
    table = cohort.person_years(NICKEL, RATES).sum(numeric_only=True)
    smr = cohort.smr(NICKEL, RATES, case="lung").loc["all"]
    for time, observed, expected in (
        table[["person_years", "observed_lung", "expected_lung"]],
        smr.iloc[:3],
    ):
        assert [time, observed, expected] == [
            to_places(R_COHORT["person_years"], 4),
            137,
            to_places(R_COHORT["expected_lung"], 6),
        ]
    assert stats.poisson.sf(136, smr["lower"] * smr["expected"]) == pytest.approx(0.025)
    assert stats.poisson.cdf(137, smr["upper"] * smr["expected"]) == pytest.approx(0.025)
    ratio = cohort.proportionate_mortality_ratio(NICKEL, RATES, **CAUSES).loc["all"]
    assert ratio.iloc[:3].tolist() == [
        576,
        137,
        to_places(R_COHORT["expected_among_lung_and_other"], 6),
    ]
    assert stats.binom.sf(136, 576, ratio["lower"] * ratio["expected"] / 576) == pytest.approx(
        0.025
    )


def test_groups_add_up_and_equal_separate_calls():
    band = pd.cut(NICKEL["exposure"], [0, 1, 5, 99], right=False)
    for function, causes in (
        (cohort.smr, {"case": "lung"}),
        (cohort.proportionate_mortality_ratio, CAUSES),
        (cohort.mortality_odds_ratio, CAUSES),
    ):
        table = function(NICKEL, RATES, by=band, **causes)
        assert table.iloc[:3, :3].sum().tolist() == pytest.approx(table.iloc[3, :3].tolist())
        alone = function(NICKEL.query("exposure >= 5"), RATES, **causes)
        two = function(
            NICKEL, RATES, by=[NICKEL["exposure"].to_numpy() >= at for at in (1, 5)], **causes
        )
        assert two.to_numpy() == pytest.approx(table.to_numpy())
        assert table.iloc[2].tolist() == pytest.approx(alone.iloc[0].tolist())


@pytest.mark.parametrize("cases", [0, 12])
def test_the_odds_ratio_has_exact_limits_where_the_reference_odds_are_constant(cases):
    deaths = pd.DataFrame({"cause": ["lung"] * cases + ["other"] * 20, "age": 60, "year": 1970})
    found = cohort.mortality_odds_ratio(deaths, flat_rates(), **CAUSES).iloc[0]
    shares = np.array(stats.binomtest(cases, cases + 20).proportion_ci())
    assert found.iloc[3:].tolist() == pytest.approx([3 * cases / 20, *(3 * shares / (1 - shares))])


def test_one_worker_by_hand():
    worker = pd.DataFrame({"id": [1], "age_entry": 38, "age": 50, "year": 1962, "cause": "lung"})
    spells = pd.DataFrame({"id": 1, "start": [30, 40], "stop": [44, 42], "intensity": [1, 2]})
    table = cohort.person_years(
        worker, age_breaks=[40, 50], year_breaks=[1950, 1960], lag=2,
        history=pmr.ExposureHistory(spells), dose_breaks=[0, 13, 18], exact_times=True,
    )  # fmt: skip
    assert table.iloc[:, :3].astype(str).agg(" ".join, axis=1).tolist() == [
        "[38,40) [1950,1960) [0,13)",
        "[40,50) [1950,1960) [0,13)",
        "[40,50) [1950,1960) [13,18)",
        "[40,50) [1950,1960) 18+",
        "[40,50) 1960+ 18+",
        "50+ 1960+ 18+",
    ]
    assert table["person_years"].tolist() == pytest.approx([2, 3, 3, 2, 2, 0])
    assert table["mean_dose"].tolist()[:5] == pytest.approx([7, 29.5 / 3, 48.5 / 3, 18, 18])
    assert table["observed_lung"].tolist() == [0, 0, 0, 0, 0, 1]


@pytest.mark.parametrize("seed", range(4))
def test_every_split_conserves_time_and_deaths(seed, monkeypatch):
    monkeypatch.setattr("pmrlogit.cohort._lexis._CHUNK", 70)
    rng = np.random.default_rng(seed)
    workers, history = cohort.simulate_workers(200, rng=rng)
    data = cohort.simulate(workers, RATES, case="lung", end_year=1990, rng=rng)
    data = data.round(0) if seed % 2 else data  # Whole numbers put everything on an edge.
    data = data.assign(plant=rng.choice(["a", "b"], 200)).set_axis(rng.integers(50, size=200))
    breaks = {"age_breaks": [45, 52.5, 70], "year_breaks": [1960], "dose_breaks": [1e-9, 5, 20]}
    options = {"by": "plant", "exact_times": True}
    table = cohort.person_years(data, RATES, history=history, lag=seed, **breaks, **options)
    plain = cohort.smr(data, RATES, case="lung", **options)[:2]
    sums = table.groupby("plant")[["person_years", "observed_lung", "expected_lung"]].sum()
    assert sums.to_numpy() == pytest.approx(plain.iloc[:, :3].to_numpy())
    assert table["deaths"].sum() == data["cause"].notna().sum()

    moments = data.iloc[np.repeat(np.arange(200), 400)]
    share, time = np.tile(np.arange(0.5, 400), 200) / 400, moments["age"] - moments["age_entry"]
    doses = history.cumulative(moments.assign(age=moments["age_entry"] + share * time), seed)
    expected = np.bincount(np.digitize(doses, breaks["dose_breaks"]), time / 400)
    found = table.groupby("dose_band", observed=True)["person_years"].sum()
    assert found.tolist() == pytest.approx(expected[expected > 0], abs=3)


def test_whole_risk_sets_give_coxs_model():
    sets = cohort.risk_sets(NICKEL, case="lung")
    result = Model.from_formula("case ~ exposure", sets, strata="set").fit()
    cox = R_COHORT["cox"]
    assert [*result.params, *result.bse] == pytest.approx([cox["estimate"], cox["se"]], 1e-6)
    assert sets.loc[sets["case"] == 0, "cause"].isna().all()


def test_tied_cases_share_a_set_and_entry_is_exclusive():
    data = pd.DataFrame(
        {"id": range(5), "age_entry": [0, 0, 0, 50, 0], "age": [50, 50, 50, 60, 40]}
        | {"cause": ["lung", "lung", None, None, "other"]}
    )
    sets = cohort.risk_sets(data, case="lung", year=None)
    assert sets[["id", "set", "case"]].to_numpy().tolist() == [[0, 0, 1], [1, 0, 1], [2, 0, 0]]
    sampled = cohort.risk_sets(data, case="lung", year=None, controls=9)
    assert sampled["id"].tolist() == [0, 1, 2, 1, 0, 2]
    alone = cohort.risk_sets(data.assign(cause=[None] * 3 + ["lung", None]), case="lung", year=None)
    assert alone[["id", "case"]].to_numpy().tolist() == [[3, 1]]


def test_sampled_controls_are_at_risk_close_in_birth_and_equally_likely():
    options = {
        "case": "lung",
        "controls": 5,
        "birth_within": 6,
        "exposures": {"since": lambda d: d["age"] - d["age_first"]},
    }
    sets = cohort.risk_sets(NICKEL, rng=1, **options)
    pd.testing.assert_frame_equal(sets, cohort.risk_sets(NICKEL, rng=1, **options))
    grouped, exits = sets.groupby("set"), sets["id"].map(NICKEL.set_index("id")["age"])
    assert ((sets["age_entry"] < sets["age"]) & (sets["age"] <= exits)).all()
    assert (sets["birth_year"] - grouped["birth_year"].transform("first")).abs().max() <= 6
    assert (grouped["id"].nunique() == grouped.size()).all() and grouped.size().max() == 6
    assert sets["since"].equals(sets["age"] - sets["age_first"])
    assert sets["year"].tolist() == pytest.approx((sets["birth_year"] + sets["age"]).tolist())

    data = pd.DataFrame({"id": range(410), "age_entry": 0, "age": [*range(1, 401), *[500] * 10]})
    data = data.assign(
        cause=np.where(data["age"] < 500, "lung", None),
        age_entry=(data["age"] - 0.5) * (data["age"] < 500),
    )
    data[["age_entry", "age"]] /= 5
    drawn = cohort.risk_sets(data, case="lung", controls=3, year=None, rng=0).query("case == 0")
    assert stats.chisquare(drawn["id"].value_counts()).pvalue > 0.01 and drawn["id"].nunique() == 10


def test_person_time_controls_approach_poisson_regression():
    rows = cohort.person_time_controls(NICKEL, 100_000, case="lung", rates=RATES, rng=0)
    result = Model.from_formula("case ~ exposure + offset(ln_rate)", rows).fit()
    assert result.params["exposure"] == pytest.approx(R_COHORT["poisson"]["estimate"], abs=0.002)
    assert result.bse["exposure"] == pytest.approx(R_COHORT["poisson"]["se"], 0.03)


def test_the_simulator_has_the_rates_asked_for():
    workers = pd.DataFrame({"birth_year": 1900.0, "age_entry": 30.0, "z": [0, 1] * 10_000})
    data = cohort.simulate(
        workers, flat_rates(), case="lung", end_year=1950, risk=pmr.AdditiveExcess("z"),
        params={"err[z]": 2}, healthy_worker={"other": lambda d: np.where(d["age"] < 40, 0.5, 1)},
        step=10, rng=0,
    )  # fmt: skip
    found = pmr.Hazards.from_cohort(data, [30, 40], disease="lung", by="z")
    for z, lung in ((0, 0.01), (1, 0.03)):
        assert found[z].to_frame().to_numpy() == pytest.approx(
            np.array([[lung, 0.015], [lung, 0.03]]), 0.1
        )
    alive = data.query("z == 0")["cause"].isna()
    assert alive.mean() == pytest.approx(np.exp(-0.65), abs=0.015)
    assert (data.loc[data["cause"].isna(), "year"] == 1950).all()


def test_a_sum_of_causes_picks_the_deaths_from_its_parts():
    rates = RATES.combine(respiratory=["lung", "nasal"])
    assert cohort.smr(NICKEL, rates, case="respiratory")["observed"].item() == 193
    summed, listed = (
        nickel(rates=rates, case=case).fit() for case in ("respiratory", ["lung", "nasal"])
    )
    assert summed.n_cases == 193 and summed.params.equals(listed.params)


def test_poisson_regression_on_the_table_by_statsmodels():
    table = cohort.person_years(NICKEL, RATES, by="exposure").query("expected_lung > 0")
    glm = sm.GLM(
        table["observed_lung"],
        sm.add_constant(table["exposure"]),
        sm.families.Poisson(),
        offset=np.log(table["expected_lung"]),
    )
    assert glm.fit().params["exposure"] == pytest.approx(R_COHORT["poisson"]["estimate"], 1e-6)


def spoiled(**values):
    data = NICKEL.astype({"cause": object})
    for name, value in values.items():
        data.loc[7, name] = value
    return data


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cohort.person_years(spoiled(age=20)), r"Exit is before entry.*1 row \(7\)"),
        (
            lambda: cohort.smr(spoiled(age=np.nan), RATES, case="lung"),
            r"'age' is missing in 1 row \(7\)",
        ),
        (
            lambda: cohort.mortality_odds_ratio(spoiled(age=np.nan, cause="lung"), RATES, **CAUSES),
            r"\(7\)",
        ),
        (lambda: cohort.smr(spoiled(cause="alive"), RATES, case="lung"), "left follow-up alive"),
        (lambda: cohort.smr(NICKEL, RATES, case="lnug"), "Did you mean 'lung'"),
        (
            lambda: cohort.smr(NICKEL, pmr.datasets.load_england_wales_rates(), case="lung"),
            "extend",
        ),
        (lambda: cohort.smr(spoiled(exposure=np.nan), RATES, case="lung", by="exposure"), r"\(7\)"),
        (lambda: cohort.person_years(NICKEL, dose_breaks=[0, 1]), "history="),
        (lambda: cohort.risk_sets(NICKEL.assign(set=1), case="lung"), "Rename"),
        (lambda: cohort.risk_sets(NICKEL, case="lung", controls=0), "1 or more"),
        (
            lambda: cohort.simulate(NICKEL, RATES, case="lung", end_year=1990, risk=lambda d: -1),
            "negative",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_cause_in_another_letter_case_is_the_same_cause():
    assert NICKEL.loc[7, "cause"] == "nasal"
    assert cohort.smr(spoiled(cause="Lung"), RATES, case="lung")["observed"].item() == 137 + 1


def test_a_cells_means_are_weighted_by_time_or_are_those_of_its_deaths():
    people = pd.DataFrame(
        {"id": [1, 2], "age_entry": [40, 46], "age": [50, 48], "year": [1950, 1968], "cause": "a"}
    )
    history = pmr.ExposureHistory({"id": [1], "start": [40], "stop": [45], "intensity": [2]})
    table = pmr.cohort.person_years(
        people,
        age_breaks=[40, 50],
        year_breaks=[1900],
        history=history,
        dose_breaks=[0],
        means=True,
        exact_times=True,
    )
    expected = [[12, (450 + 94) / 12, (19450 + 3934) / 12, 75 / 12], [0, 50, 1950, 10]]
    found = table[["person_years", "mean_age", "mean_year", "mean_dose"]]
    assert found.to_numpy() == pytest.approx(np.array(expected))


def test_the_unexposed_have_a_mean_dose_of_exactly_0():
    workers, history = pmr.cohort.simulate_workers(200, rng=1)
    people = workers.assign(age=80, year=workers["birth_year"] + 80, cause="lung")
    table = pmr.cohort.person_years(people, history=history, dose_breaks=[0, 1e-9, 5], lag=20)
    assert ((table["mean_dose"] == 0) == (table["dose_band"].cat.codes == 0)).all()
