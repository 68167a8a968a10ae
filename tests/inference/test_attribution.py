import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special, stats
from scipy.integrate import quad
from statsmodels.tools.sm_exceptions import SpecificationWarning

import pmrlogit as pmr

from ..helpers import (
    EXCESS,
    RATES,
    SLOPE,
    SLOPE_SE,
    Model,
    R,
    nickel,
    nickel_deaths,
    simulated,
    simulated_histories,
    table,
)

NONE = {"exposure": 0}
LIFE = {"rates": RATES, "birth_year": 1895, "start_age": 30}
RESULT = nickel().fit()


def test_the_nickel_fraction_and_its_variance():
    deaths, found = nickel_deaths(), RESULT.attributable_fraction(NONE)
    assert found.estimate == pytest.approx(R["attributable_fraction"], abs=1e-8)
    y, x = deaths["y"].to_numpy(), sm.add_constant(deaths["exposure"].to_numpy())
    glm = sm.GLM(y, x, sm.families.Binomial(), offset=deaths["ln_rr"].to_numpy()).fit(tol=1e-13)
    inverse = np.exp(-glm.params[1] * x[:, 1])
    mean, slope = y @ inverse / 137, np.array([0, -y @ (inverse * x[:, 1]) / 137])
    terms = y * (inverse - mean) / 137 + glm.model.score_obs(glm.params) @ glm.cov_params() @ slope
    assert found.se == pytest.approx(np.linalg.norm(terms), 1e-6)
    assert 1 - found.lower == pytest.approx(mean * np.exp(1.959964 * found.se / mean))
    exposed = RESULT.attributable_fraction(NONE, "exposed")
    assert exposed.estimate == pytest.approx(1 - inverse[(y == 1) & (x[:, 1] > 0)].mean())


@pytest.mark.parametrize("options", [{}, {"strata": "one"}])
def test_a_two_by_two_table_has_walters_variance(options):
    data = table((0, 300, 900), (1, 500, 400)).assign(one=1)
    found = (
        Model.from_formula("cases + controls ~ z", data, **options)
        .fit()
        .attributable_fraction({"z": 0})
    )
    left, close = (300 / 800) / (900 / 1300), 1e-3 if options else 1e-9
    assert found.estimate == pytest.approx(1 - left, close)
    assert found.se == pytest.approx(left * np.sqrt(500 / 300 / 800 + 400 / 900 / 1300), 2 * close)


def test_matched_pairs_sum_over_sets():
    kinds = np.repeat([[1, 0], [0, 1], [1, 1], [0, 0]], [30, 12, 9, 20], axis=0)
    pairs = pd.DataFrame({"z": kinds.ravel(), "y": [1, 0] * 71, "set": np.arange(142) // 2})
    found = Model.from_formula("y ~ z", pairs, strata="set").fit().attributable_fraction({"z": 0})

    def fraction(n):
        return (n[0] + n[2]) / n.sum() * (1 - n[1] / n[0])

    counts = np.array([30.0, 12, 9, 20])
    slopes = np.array([fraction(counts + 1e-20j * unit).imag / 1e-20 for unit in np.eye(4)])
    assert found.estimate == pytest.approx(fraction(counts))
    assert found.se == pytest.approx(np.sqrt(counts @ slopes**2))


@pytest.mark.parametrize("strata", [None, "set"])
def test_weights_equal_repeated_rows_and_risks_agree(strata):
    data = simulated(3, excess=0.6)
    custom = pmr.CustomRisk(lambda p, d: 1 + p["b"] * d["z"], {"b": 0.1})
    weighted, repeated = (
        Model.from_formula("y ~ x", rows, strata=strata, **options).fit().attributable_fraction()
        for rows, options in (
            (data, {"freq_weights": "copies", "risk": pmr.AdditiveExcess("z")}),
            (data.loc[data.index.repeat(data["copies"])], {"risk": custom}),
        )
    )
    pd.testing.assert_frame_equal(weighted.to_frame(), repeated.to_frame(), rtol=1e-6)


def in_groups(seed, sizes):
    """Give counts from groups of so many cases, with twice as many controls."""
    rng, sizes = np.random.default_rng(seed), np.array(sizes)
    cases, controls = rng.binomial(sizes, 0.5), rng.binomial(2 * sizes, 0.25)
    exposed = pd.DataFrame({"z": 1, "cases": cases, "controls": controls})
    rest = pd.DataFrame({"z": 0, "cases": sizes - cases, "controls": 2 * sizes - controls})
    return pd.concat([exposed, rest]).reset_index(names="group")


@pytest.mark.parametrize("sizes", [[80] * 25, [900, 500] + [3] * 30, [200] + [1] * 100])
def test_in_a_large_stratum_the_deaths_are_the_units(sizes):
    data = in_groups(0, sizes)
    result = Model.from_formula("cases + controls ~ z", data, strata="group").fit()
    found = result.attributable_fraction({"z": 0}, by="group").to_frame().iloc[1]
    # The level's fraction is p (1 - 1/R), and p's covariance with ln R is var(ln R) p (1 - p).
    p, inverse = data["cases"][0] / sizes[0], np.exp(-result.params["z"])
    variance, slopes = result.bse["z"] ** 2, np.array([1 - inverse, p * inverse])
    controls = data["controls"][0] / (2 * sizes[0])
    linked = (
        variance
        / sizes[0]
        / (1 / (sizes[0] * p * (1 - p)) + 0.5 / (sizes[0] * controls * (1 - controls)))
    )
    cov = np.array([[p * (1 - p) / sizes[0], linked], [linked, variance]])
    assert found["se"] == pytest.approx(np.sqrt(slopes @ cov @ slopes), rel=0.02)


@pytest.mark.filterwarnings("ignore:The standard errors rest on")
def test_a_few_equal_clusters_give_students_interval():
    cases, controls = np.array([44, 58, 51, 39, 47]), np.array([52, 41, 60, 49, 45])
    data = table(
        *zip([1] * 5 + [0] * 5, [*cases, *100 - cases], [*controls, *200 - controls], strict=True)
    )
    result = Model.from_formula("cases + controls ~ z", data.assign(plant=[*range(5)] * 2)).fit(
        cov_type="cluster", cov_kwds={"groups": "plant"}
    )
    found = result.attributable_fraction({"z": 0})
    unexposed = np.array([100 - cases, 200 - controls])
    left = 2 * unexposed[0].sum() / unexposed[1].sum()
    terms = [1, -1] @ (unexposed / unexposed.mean(axis=1, keepdims=True))
    assert found.se == pytest.approx(left * stats.sem(terms), rel=0.01)
    cutoff = np.log((1 - found.lower) / left) * left / found.se
    assert cutoff == pytest.approx(stats.t.isf(0.025, 4), rel=0.005)
    by_plant = result.attributable_fraction({"z": 0}, by="plant").to_frame()
    inverse = np.exp(-result.params["z"])
    assert (by_plant["se"].iloc[1:] > (1 - inverse) * np.sqrt(cases * (100 - cases) / 1e6)).all()


@pytest.mark.filterwarnings("ignore:The standard errors rest on")
@pytest.mark.parametrize("clusters", [None, "job", "pair"])
def test_tabulated_sets_give_the_fraction_of_repeated_ones(clusters):
    data = simulated(5, excess=0.6).assign(
        n=lambda d: d["set"] % 3 + 1, pair=lambda d: d["set"] // 2
    )
    data.loc[data["set"] < 6, ["set", "n"]] = 0, 2
    repeated = data.loc[data.index.repeat(data["n"])]
    repeated = repeated.assign(set=100 * repeated.groupby(level=0).cumcount() + repeated["set"])
    robust = {"cov_type": "cluster", "cov_kwds": {"groups": clusters}} if clusters else {}
    found, expected = (
        Model.from_formula("y ~ z", rows, strata="set", **options)
        .fit(**robust)
        .attributable_fraction({"z": 0}, by="job")
        .to_frame()
        for rows, options in ((data, {"set_weights": "n"}), (repeated.reset_index(), {}))
    )
    pd.testing.assert_frame_equal(found, expected, rtol=1e-7)


def test_workers_in_several_risk_sets_are_the_units():
    rng = np.random.default_rng(3)
    sets = pd.DataFrame({"set": np.arange(1200) // 4, "y": [1, 0, 0, 0] * 300})
    sets["worker"] = np.where(sets["y"], 1000 + sets["set"], rng.integers(150, size=1200))
    sets["z"] = 1 * np.where(sets["y"], rng.random(1200) < 0.6, sets["worker"] % 3 == 0)
    model = Model.from_formula("y ~ z", sets, strata="set")
    result = model.fit(cov_type="cluster", cov_kwds={"groups": "worker"})
    found = result.attributable_fraction({"z": 0}, "exposed")  # It is 1 - exp(-coefficient).
    assert found.se / (1 - found.estimate) == pytest.approx(result.bse["z"], rel=0.01)
    assert result.bse["z"] > 1.2 * model.fit().bse["z"]


def test_levels_add_up_and_exposures_are_given_singly():
    data = simulated(4, excess=0.6).assign(a=lambda d: 1 * (d["x"] > 0))
    result = Model.from_formula("y ~ a + z", data).fit()
    frame = result.attributable_fraction({"a": 0, "z": 0}, by="job", singly=True).to_frame()
    levels = frame.filter(like="job = ", axis=0)
    assert levels[["cases", "excess"]].sum().tolist() == pytest.approx(frame.iloc[0, :2].tolist())
    cases = data.query("y == 1")
    assert frame.loc["z alone", "estimate"] == pytest.approx(
        1 - np.exp(-result.params["z"] * cases["z"]).mean()
    )
    joint = np.exp(-cases[["a", "z"]] @ result.params[["a", "z"]])
    assert frame.loc["all cases", "estimate"] == pytest.approx(1 - joint.mean())


def test_a_protective_effect_gives_the_prevented_fraction():
    result = Model.from_formula("cases + controls ~ z", table((0, 60, 50), (1, 15, 50))).fit()
    found = result.attributable_fraction({"z": 0})
    assert (found.estimate, found.prevented) == pytest.approx((-0.6, 0.5 * (1 - 0.25)))
    with pytest.warns(SpecificationWarning, match=r"below 1 in 1 row.*set to 0"):
        bounds = result.causation_bounds({"z": 1}, {"z": 0})
    assert bounds.iloc[0, :3].tolist() == [0, 0, 1]


def test_separation_is_never_an_ordinary_fraction():
    with pytest.warns(UserWarning):
        result = Model.from_formula("cases + controls ~ z", table((0, 6, 9), (1, 4, 0))).fit()
    found = result.attributable_fraction({"z": 0})
    assert "no ordinary estimate" in found.notes[0]
    assert found.estimate == pytest.approx(0.4) and 0 < found.lower < 0.4 < found.upper < 1


def test_causation_bounds():
    people = pd.DataFrame({"exposure": [10, 0, np.nan]}, list("abc"))
    found = RESULT.causation_bounds(people, NONE)
    for suffix, side in (("", 0), ("_lower", -1), ("_upper", 1)):
        ratio = np.exp(10 * (SLOPE + side * 1.959964 * SLOPE_SE))
        expected = [(ratio - 1) / ratio ** (ratio / (ratio - 1)), 1 - 1 / ratio, 1]
        names = [name + suffix for name in found.columns[:3]]
        assert found.loc["a", names].tolist() == pytest.approx(expected, 1e-6)
    assert not found.loc["b"].any() and found.loc["c"].isna().all()
    additive = nickel("cause ~ 1", risk=pmr.AdditiveExcess("exposure")).fit()
    limit = additive.causation_bounds({"exposure": 10})["assigned_share_lower"].item()
    assert limit == pytest.approx(1 - 1 / (1 + 10 * R["additive"]["limits"][0]), 1e-6)


def test_the_upper_bound_may_be_zero_unless_the_data_show_an_effect():
    for cases, lowest in ((24, 0), (60, 1)):
        result = Model.from_formula(
            "cases + controls ~ z", table((0, 20, 80), (1, cases, 80))
        ).fit()
        contrast = result.contrast({"z": 1}, {"z": 0}, case="lung", **LIFE)
        for found in (
            result.causation_bounds({"z": 1}, {"z": 0}),
            contrast.probability_of_causation(60).to_frame(),
            contrast.etiologic_fraction().to_frame(),
        ):
            assert found.filter(like="upper_bound").iloc[0].tolist() == pytest.approx(
                [1, lowest, 1]
            )


def gompertz(top, label):
    """Give a table of a Gompertz rate, and the true expectation of life at an age."""

    def left(age):
        scaled = 0.01 * np.exp(0.1 * (age - 60)) / 0.1
        return np.exp(scaled) * special.exp1(scaled) / 0.1

    ages = np.arange(20, top, 5)
    rates = np.append(0.01 * np.exp(0.1 * (ages + 2.5 - 60)), 1 / left(top))
    labels = [*(f"{age}-{age + 4}" for age in ages), label]
    frame = {"age": labels, "year": "1850-2049", "lung": rates / 1000, "other": rates}
    return pmr.RateTable(pd.DataFrame(frame)), left


@pytest.mark.parametrize("top", [65, 80, 85])
def test_rates_rise_within_the_open_age_group(top):
    rates, left = gompertz(top, f"{top}+")
    contrast = RESULT.contrast({"exposure": 5}, NONE, **LIFE | {"rates": rates})
    for age in (60, 88, 95):
        expected = -np.expm1(-5 * SLOPE) * left(age)
        assert contrast.years_of_life_lost(age) == pytest.approx(expected, rel=0.03)


def test_a_last_group_at_forty_only_looks_open():
    rates = pmr.RateTable(RATES.to_frame().query("age <= 40"))
    contrast = RESULT.contrast({"exposure": 5}, NONE, **LIFE | {"rates": rates.extend()})
    with pytest.raises(ValueError, match="ends at age 45"):
        contrast.years_of_life_lost(55)


def test_a_table_that_stops_gives_no_years_beyond_it_unasked():
    contrast = RESULT.contrast(
        {"exposure": 5}, NONE, **LIFE | {"rates": gompertz(60, "60-64")[0].extend()}
    )
    with pytest.raises(ValueError, match="ends at age 65.*horizon=65"):
        contrast.years_of_life_lost(50)
    assert 0 < contrast.years_of_life_lost(50, horizon=65) < 15


def test_a_constant_relative_risk_scales_the_table():
    found = RESULT.contrast({"exposure": 5}, NONE, **LIFE, baseline_smr=0.8)
    base = pmr.Hazards.from_rates(RATES, "lung", birth_year=1895, start_age=30)

    def by_hand(slope):
        ratios = (np.exp(5 * slope), 1)
        return pmr.Contrast(
            *(pmr.Hazards(base.breaks, 0.8 * r * base.disease, base.other) for r in ratios)
        )

    slopes = SLOPE + np.array([0, -1, 1]) * 1.959964 * SLOPE_SE
    years = found.conf_int("years_of_life_lost", 60, disease="rank-preserving").iloc[0]
    expected = [by_hand(b).years_of_life_lost(60, disease="rank-preserving") for b in slopes]
    assert years.tolist() == pytest.approx(expected, 1e-6)
    bounds = found.etiologic_fraction(80).to_frame().filter(like="lower_bound").iloc[0]
    expected = [by_hand(b).etiologic_fraction(80).lower_bound for b in slopes]
    assert bounds.tolist() == pytest.approx(expected, 1e-6)
    for shown in (
        found,
        found.probability_of_causation(60),
        found.summary(60),
        found.compensation(60),
    ):
        assert "baseline_smr = 0.8" in " ".join(repr(shown).split())
    paid = found.conf_int("compensation", 60).iloc[0]
    assert paid["proportional_upper"] == pytest.approx(1 - np.exp(-5 * slopes[2]), 1e-6)
    only = RESULT.contrast({"exposure": 5}, NONE, **LIFE, other="nasal")
    assert only.unexposed.other[only.unexposed.breaks < 80].max() < 1e-3


def test_a_modifier_makes_the_risk_vary_with_age():
    result = nickel("cause ~ age", risk=pmr.AdditiveExcess("exposure", "I(age - 60)")).fit()
    found, (slope, trend) = result.contrast({"exposure": 5}, **LIFE), result.params.iloc[2:]
    risk = result.relative_risk({"exposure": 5, "age": 55.01}).iloc[0]
    share = found.probability_of_causation(55.01).to_frame().filter(like="assigned_share").iloc[0]
    assert share.iloc[0] == pytest.approx(1 - 1 / (1 + 5 * slope * np.exp(-4.99 * trend)))
    assert share.tolist() == pytest.approx((1 - 1 / risk).tolist(), abs=0.004)

    def excess(age):
        return (
            5
            * slope
            * np.exp(trend * (age - 60))
            * RATES.lookup({"age": age, "year": age + 1895})["lung"].item()
        )

    gap = quad(excess, 30, 60, points=[*range(35, 60, 5), *range(31, 60, 5)])[0]
    assert found.exposed.survival(60) / found.unexposed.survival(60) == pytest.approx(
        np.exp(-gap), 1e-8
    )


def test_an_exposure_history_in_three_forms():
    history = pmr.ExposureHistory(
        pd.DataFrame({"id": [1], "start": 35, "stop": 45, "intensity": 1})
    )
    result = nickel("cause ~ 1", risk=pmr.AdditiveExcess("exposure")).fit()
    found = result.contrast({"id": 1, "exposure": lambda d: history.cumulative(d, lag=5)}, **LIFE)
    bounds = found.probability_of_causation([39, 45.01, 70]).to_frame()
    doses = np.array([0, 5.01, 10])
    assert bounds["assigned_share"].tolist() == pytest.approx(1 - 1 / (1 + EXCESS * doses))
    upper = R["additive"]["limits"][1]
    assert bounds["assigned_share_upper"].tolist() == pytest.approx(1 - 1 / (1 + upper * doses))
    stepped = result.contrast(pd.DataFrame({"age": [20, 50], "exposure": [0, 10]}), **LIFE)
    assert stepped.probability_of_causation([49.9, 50]).assigned_share == pytest.approx(
        bounds["assigned_share"].iloc[[0, 2]]
    )

    deaths, spells = simulated_histories(0, 1500)
    staged = Model.from_formula("y ~ 1", deaths, risk=pmr.Multistage(spells)).fit(
        fixed={"stages": 5, "affected_stage": 2}
    )
    worker = spells.to_frame().iloc[0]
    area = np.polynomial.Polynomial([0, 1, -2, 1]).integ()
    dose = (
        12
        * worker["intensity"]
        * (area(min(worker["stop"] / 80.01, 1)) - area(worker["start"] / 80.01))
    )
    found = staged.contrast({"id": 1}, **LIFE, case="lung").probability_of_causation(80.01)
    assert found.assigned_share == pytest.approx(1 - 1 / (1 + staged.params["potency"] * dose))
    assert 0 < staged.attributable_fraction().lower < staged.attributable_fraction().upper < 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: RESULT.attributable_fraction(), "needs reference="),
        (lambda: RESULT.attributable_fraction({"age_first": 0}), "does not use"),
        (lambda: RESULT.attributable_fraction(NONE, "cases"), "not known"),
        (lambda: RESULT.causation_bounds(reference={"exposre": 0}), "Did you mean 'exposure'"),
        (lambda: RESULT.contrast({"exposure": np.nan}, NONE, **LIFE), "'exposure' is missing"),
        (lambda: RESULT.contrast({"dose": 1}, NONE, **LIFE), "no column 'exposure'"),
        (lambda: RESULT.contrast(nickel_deaths(), NONE, **LIFE), "576 rows"),
        (lambda: RESULT.contrast({"exposure": 1}, NONE, **LIFE, baseline_smr=0), "above 0"),
        (lambda: RESULT.contrast({"exposure": 1}, NONE, **LIFE, other=["lung"]), "twice"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_rounding_does_not_make_the_unexposed_exposed():
    deaths, spells = simulated_histories(1, 800)
    staged = Model.from_formula("y ~ 1", deaths, risk=pmr.Multistage(spells)).fit(
        fixed={"affected_stage": 2}
    )
    exposed = spells.cumulative(deaths) > 0
    found = staged.attributable_fraction(among="exposed").to_frame()
    assert found["cases"].item() == deaths["y"][exposed].sum()
    assert staged.causation_bounds()["upper_bound"].tolist() == exposed.tolist()
    with pytest.warns(UserWarning, match="unexposed at every age"):
        nobody = staged.contrast({"id": -1}, **LIFE, case="lung")
    assert nobody.probability_of_causation(60).upper_bound == 0
    later = RESULT.contrast(pd.DataFrame({"age": [20, 40], "exposure": [0, 5]}), NONE, **LIFE)
    assert not later.probability_of_causation(39).to_frame().to_numpy().any()
