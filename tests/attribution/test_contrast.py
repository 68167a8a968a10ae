from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from statsmodels.tools.sm_exceptions import SpecificationWarning, ValueWarning

import pmrlogit as pmr
from pmrlogit import Contrast, Hazards

from ..helpers import RATES, reference, to_digits, to_places

BREAKS = [0, 20, 40]
UNEXPOSED = Hazards(BREAKS, [0.002, 0.01, 0.03], [0.01, 0.02, 0.10])
EXPOSED = Hazards(BREAKS, [0.005, 0.03, 0.045], [0.012, 0.03, 0.11])
REFERENCE = Contrast(EXPOSED, UNEXPOSED)
QUADRATURE = reference("contrast")
YEARS_LOST = to_places(QUADRATURE["expected_years_lost"], 6)
PAIRS = list(product(["additive", "rank-preserving"], repeat=2))


def rate(hazards, cause, t):
    return getattr(hazards, cause)[np.searchsorted(hazards.breaks, t, "right") - 1]


def survival(hazards, t, causes=("disease", "other")):
    time = np.clip(t - hazards.breaks, 0, np.diff(hazards.breaks, append=np.inf))
    return np.exp(-sum(getattr(hazards, cause) for cause in causes) @ time)


def random_contrast(seed, levels=2):
    """Exposure that never prevents, with some rates zero and breaks that differ."""
    rng = np.random.default_rng(seed)
    breaks = np.append(5, np.sort(rng.uniform(5, 80, rng.integers(0, 5))))
    rates = rng.exponential(0.02, (2, len(breaks))) * (rng.random((2, len(breaks))) < 0.85)
    rates[rng.integers(2), -1] += 0.03
    groups = [Hazards(breaks, *rates)]
    for _ in range(levels - 1):
        breaks = np.union1d(breaks, rng.uniform(5, 80, 2))
        added = rng.exponential(0.03, (2, len(breaks))) * (
            rng.random((2, len(breaks))) < [[1], [0.6]]
        )
        below = [rate(groups[-1], cause, breaks) for cause in ("disease", "other")]
        groups.append(Hazards(breaks, *(below + added)))
    return Contrast(groups[-1], groups[0], groups[1:-1]), groups


def test_the_reference_contrast():
    for kind in ("unconditional", "conditional", "semi-conditional"):
        expected = QUADRATURE["excess_fraction_to_60"][kind]
        assert REFERENCE.excess_fraction(60, kind) == to_places(expected, 6)
    found, expected = REFERENCE.etiologic_fraction(60), QUADRATURE["etiologic_fraction_to_60"]
    assert (found.lower_bound, found.upper_bound) == (to_places(expected["lower_bound"], 6), 1)
    assert found.assigned_share == to_places(expected["assigned_share"], 6)
    found = REFERENCE.etiologic_fraction(60, independent=True)
    assert found.lower_bound == to_places(expected["independent"], 6)
    for independent, name in ((False, "lower_bound"), (True, "independent")):
        found = REFERENCE.probability_of_causation(25, independent)
        assert found.lower_bound == to_places(QUADRATURE["causation_at_25"][name], 6)
    for disease, other in PAIRS:
        years = QUADRATURE["years_lost_at_25"][disease][other]
        assert REFERENCE.years_of_life_lost(25, "disease", disease, other) == to_places(years, 6)
    assert REFERENCE.expected_years_of_life_lost() == YEARS_LOST


@pytest.mark.parametrize(("ratio", "bound"), [(2, "0.25"), (4, "0.47"), (8, "0.65"), (16, "0.78")])
def test_the_lifetime_bound_of_the_etiologic_fractions_paper(ratio, bound):
    base = np.array([0.01, 0.2, 0.05])
    found = Contrast(Hazards(BREAKS, ratio * base), Hazards(BREAKS, base)).etiologic_fraction()
    assert found.lower_bound == to_digits(bound)
    assert found.lower_bound == pytest.approx((ratio - 1) / ratio ** (ratio / (ratio - 1)), 1e-12)
    assert pmr.measures.lifetime_lower_bound(ratio) == pytest.approx(found.lower_bound, 1e-12)
    assert found.assigned_share == pytest.approx(1 - 1 / ratio)


def test_the_exponential_example():
    contrast, crossing = Contrast(Hazards([0], 0.1), Hazards([0], 0.05)), np.log(2) / 0.05
    assert contrast.etiologic_fraction([41, 100]).lower_bound == pytest.approx(0.25, abs=0.005)
    early = np.array([1, 5, crossing])
    assert contrast.etiologic_fraction(early).lower_bound == pytest.approx(
        contrast.excess_fraction(early)
    )
    assert contrast.excess_fraction(np.inf) == 0
    assert contrast.probability_of_causation([crossing + 0.01, 1e5]).lower_bound.tolist() == [0, 0]
    assert contrast.years_of_life_lost([3, 1e5]) == pytest.approx([10, 10])
    assert contrast.years_of_life_lost(7, disease="rank-preserving") == pytest.approx(7)
    assert contrast.etiologic_fraction(2e4, start=1e4).assigned_share == pytest.approx(0.5)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("independent", [False, True])
def test_bounds_with_several_levels_match_quadrature(seed, independent):
    contrast, groups = random_contrast(seed, levels=2 + seed % 3)
    causes = ("disease",) if independent else ("disease", "other")

    def bound(t):
        densities = [rate(group, "disease", t) * survival(group, t, causes) for group in groups]
        return 1 - min(densities) / densities[-1]

    def cases(t):
        return rate(groups[-1], "disease", t) * survival(groups[-1], t)

    ages = np.linspace(5, 120, 30)
    assert contrast.probability_of_causation(ages, independent).lower_bound == pytest.approx(
        [bound(t) for t in ages], abs=1e-12
    )
    options = {"points": groups[-1].breaks, "epsabs": 1e-13, "limit": 400}
    expected = (
        quad(lambda t: bound(t) * cases(t), 12, 95, **options)[0]
        / quad(cases, 12, 95, **options)[0]
    )
    found = contrast.etiologic_fraction(95, independent, start=12)
    assert found.lower_bound == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("seed", range(40))
def test_bounds_enclose_the_assigned_share(seed):
    contrast, ages = random_contrast(seed)[0], np.linspace(5.01, 200, 50)
    for method, independent in product(("probability_of_causation", "etiologic_fraction"), (0, 1)):
        found = getattr(contrast, method)(ages, independent)
        assert (found.lower_bound >= 0).all()
        assert (found.lower_bound <= found.assigned_share).all()
        assert (found.assigned_share <= found.upper_bound).all()


@pytest.mark.parametrize("seed", range(24))
def test_total_years_lost_are_the_same_under_every_pair_of_mechanisms(seed):
    contrast, (unexposed, exposed) = random_contrast(seed)
    horizon = [np.inf, 63.3][seed % 2]
    weights = [lambda u: 1.0, lambda u: 1.0 if u < 50.5 else 0.4, lambda u: np.exp(-0.03 * u)]
    weight = weights[seed % 3]
    quality = [None, {0: 1, 50.5: 0.4}, weight][seed % 3]
    area = quad(
        lambda u: weight(u) * (survival(unexposed, u) - survival(exposed, u)),
        5,
        min(horizon, 1500),
        points=[*exposed.breaks[exposed.breaks < horizon], 50.5],
        limit=200,
    )[0]
    assert contrast.expected_years_of_life_lost(horizon, quality) == pytest.approx(area, 1e-8)
    totals = contrast.compensation(horizon=horizon, quality=quality).to_frame().xs("all", level=2)
    assert totals["years_lost"].tolist() == pytest.approx([area] * 4, 1e-8)
    assert totals["deaths"].tolist() == pytest.approx(
        [1 - survival(exposed, min(horizon, 1e4))] * 4
    )


def test_a_step_function_of_one_age_at_a_time_equals_its_table():
    for pair in PAIRS:
        expected, *others = (
            REFERENCE.years_of_life_lost([3, 25, 70], "other", *pair, quality=quality)
            for quality in (
                {0: 1, 64.37: 0.5},
                ([0, 64.37], [1, 0.5]),
                lambda age: 1 if age < 64.37 else 0.5,
            )
        )
        assert np.array(others) == pytest.approx(np.array([expected] * 2), 1e-9)


def potential_times(rng, size, cause, mechanism):
    """Draw a cause's time of death unexposed and exposed, by interpolation and not by formulas."""
    knots = np.array([*BREAKS, 1e5])

    def draw(rates, level):
        return np.interp(level, np.append(0, np.cumsum(rates * np.diff(knots))), knots)

    low, high, level = (
        getattr(UNEXPOSED, cause),
        getattr(EXPOSED, cause),
        rng.exponential(size=size),
    )
    if mechanism == "rank-preserving":
        return draw(low, level), draw(high, level)
    return draw(low, level), np.minimum(
        draw(low, level), draw(high - low, rng.exponential(size=size))
    )


@pytest.mark.parametrize("pair", PAIRS)
def test_table_one_agrees_with_simulated_potential_deaths(pair):
    rng = np.random.default_rng(1)
    d0, d1 = potential_times(rng, 600_000, "disease", pair[0])
    c0, c1 = potential_times(rng, 600_000, "other", pair[1])
    death, lost = np.minimum(d1, c1), np.minimum(d0, c0) - np.minimum(d1, c1)
    totals = REFERENCE.compensation().to_frame().loc[pair[0]].loc[pair[1]]
    for cause, died, caused in (("disease", d1 < c1, d1 < d0), ("other", c1 < d1, c1 < c0)):
        for low, high in ((0, 20), (20, 30), (30, 45), (45, 200)):
            some = died & (death >= low) & (death < high)
            gaps = lost[some] - REFERENCE.years_of_life_lost(death[some], cause, *pair)
            assert (
                abs(gaps.mean()) < 4 * gaps.std() / np.sqrt(some.sum()) + 1e-12
            )  # Some are exact.
        mean = REFERENCE.mean_years_of_life_lost(cause, *pair)
        assert mean == pytest.approx(
            lost[died].mean(), abs=4 * lost[died].std() / np.sqrt(died.sum())
        )
        assert totals.loc[cause, "proportional"] == pytest.approx((died & caused).mean(), abs=0.002)


def test_the_construction_of_appendix_one_attains_the_lower_bound():
    rng, low, high = np.random.default_rng(2), 0.05, 0.15
    crossing = np.log(high / low) / (high - low)
    d1 = rng.exponential(1 / high, 400_000)
    moved = rng.random(len(d1)) > low / high * np.exp((high - low) * d1)
    later = np.linspace(crossing, 500, 100_000)
    spare = np.cumsum(low * np.exp(-low * later) - high * np.exp(-high * later))
    d0 = np.where(moved, np.interp(rng.random(len(d1)), spare / spare[-1], later), d1)
    ages = np.array([3, 10, 20, 50])
    assert (d0 >= d1).all()
    assert (d0[:, None] > ages).mean(axis=0) == pytest.approx(np.exp(-low * ages), abs=0.003)
    bounds = Contrast(Hazards([0], high), Hazards([0], low)).etiologic_fraction(ages).lower_bound
    assert [moved[d1 < age].mean() for age in ages] == pytest.approx(bounds, abs=0.004)


@pytest.mark.parametrize(
    ("effect", "added"), [("additive", [2, 2]), ("superadditive", [1, 6]), ("subadditive", [6, 1])]
)
def test_a_declared_effect_encloses_the_truth_in_a_mixed_population(effect, added):
    times, base = np.linspace(0, 30, 3001), np.array([[0.01], [0.08]])
    raised = base + np.array(added)[:, None] / 100
    alive = [np.exp(-rates * times) for rates in (raised, base)]
    contrast = Contrast(*(Hazards.from_survival(times, both.mean(axis=0)) for both in alive))
    truth = 1 - (base * alive[0])[:, 1000].sum() / (raised * alive[0])[:, 1000].sum()
    found = contrast.probability_of_causation(10, effect=effect)
    assert found.lower_bound - 1e-3 < truth < found.upper_bound + 1e-3
    assert (found.lower_bound == found.assigned_share) == (effect != "subadditive")
    assert (found.upper_bound == found.assigned_share) == (effect != "superadditive")
    assert "Declared, not testable" in repr(found)


def test_nothing_is_caused_before_the_rates_first_differ():
    contrast = Contrast(Hazards([0, 10], [0.02, 0.06]), Hazards([0], 0.02))
    assert contrast.probability_of_causation([5, 10, 50]).upper_bound.tolist() == [0, 1, 1]
    assert contrast.etiologic_fraction().upper_bound == pytest.approx(np.exp(-0.2))
    assert contrast.compensation(5).to_frame().to_numpy().max() == 0


def test_compensation_by_age():
    contrast = Contrast(Hazards([0, 10], [0.04, 0.06]), Hazards([0], 0.02))
    table = contrast.compensation([5, 15]).to_frame().xs("additive", level="other")
    assert table.loc["additive"].to_numpy() == pytest.approx(
        np.array([[0.5, 0, 25], [2 / 3, 1, 100 / 3]])
    )
    assert table.loc["rank-preserving"].to_numpy() == pytest.approx(
        np.array([[1, 1, 5], [1, 1, 20]])
    )
    totals = contrast.compensation().to_frame().loc[("additive", "additive", "all")]
    assert totals["all_or_nothing"] == pytest.approx(np.exp(-0.4))


def test_a_protective_exposure_warns_and_gives_no_negative_probability():
    contrast, ages = Contrast(UNEXPOSED, EXPOSED), np.linspace(1, 150, 20)
    for method in (contrast.probability_of_causation, contrast.etiologic_fraction):
        with pytest.warns(SpecificationWarning, match="appears to prevent.*set to 0"):
            found = method(ages)
        assert found.to_frame()[["lower_bound", "assigned_share"]].to_numpy() == pytest.approx(
            0, abs=1e-12
        )
        assert "Warning" in repr(found)
    for pair in PAIRS:
        with pytest.warns(SpecificationWarning, match="given 0 years"):
            assert not contrast.years_of_life_lost(ages, "disease", *pair).any()
    with pytest.warns(SpecificationWarning, match="less years gained"):
        assert -contrast.expected_years_of_life_lost() == YEARS_LOST
    with pytest.warns(SpecificationWarning, match="prevented fraction"):
        assert contrast.excess_fraction(60) < 0
    with pytest.warns(SpecificationWarning, match="survive better than the unexposed after 20"):
        Contrast(
            Hazards([0], 0.03, 0.01), Hazards([0, 10], 0.02, [0.01, 0.03])
        ).etiologic_fraction()


def test_a_time_without_cases_warns():
    contrast = Contrast(Hazards([0, 10], [0, 0.2]), Hazards([0, 10], [0, 0.1]))
    with pytest.warns(ValueWarning, match="no cases.*NaN"):
        assert np.isnan(contrast.probability_of_causation([5, 15]).lower_bound).tolist() == [
            True,
            False,
        ]
    with pytest.warns(ValueWarning, match="no deaths from 'other'"):
        assert np.isnan(contrast.years_of_life_lost(15, "other"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Hazards([0, 10], [0.1, -0.1]), "negative at 1"),
        (lambda: Hazards([0, 10], 0.1, [np.nan, 0.1]), "other is missing at 0"),
        (lambda: Hazards([0, 20, 10], 0.1), "20 is followed by 10"),
        (lambda: Hazards([0, 10, 20], [0.1, 0.2]), "2 rates for 3 breaks"),
        (lambda: Hazards.from_survival([0, 1, 2], [1, 0.5, 0.6]), "0.6 at time 2"),
        (lambda: Hazards.from_survival([1, 2], [0.9, 0.5]), "start at 1"),
        (lambda: Contrast(Hazards([0], 1), Hazards([5], 1)), "different times"),
        (lambda: REFERENCE.probability_of_causation(-1), "before the start"),
        (lambda: REFERENCE.years_of_life_lost(np.inf), "infinite"),
        (lambda: REFERENCE.etiologic_fraction(10, start=20), "after t"),
        (lambda: REFERENCE.excess_fraction(5, "semiconditional"), "Did you mean"),
        (lambda: REFERENCE.years_of_life_lost(5, disease="rank"), "not known"),
        (lambda: REFERENCE.years_of_life_lost(5, quality={20: 1}), "rise from 0"),
        (lambda: REFERENCE.years_of_life_lost(5, quality=lambda u: 1 - u / 90), "not negative"),
        (lambda: REFERENCE.years_of_life_lost(5, quality=[(0, 1), (20, 0.5)]), "from each age"),
        (lambda: REFERENCE.conf_int("excess_fraction", 5), "result.contrast"),
        (lambda: Contrast(*[Hazards([0, 9], [1, 0])] * 2).years_of_life_lost(1), "never end"),
        (lambda: Contrast(*[Hazards([0, 9], [1, 0])] * 2).expected_years_of_life_lost(), "horizon"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_hazards_from_follow_up():
    people = pd.DataFrame(
        {
            "age_entry": [0, 5, 12, 3, 8],
            "age": [15, 9, 30, 10, 25],
            "cause": ["lung", "heart", None, "lung", "heart"],
            "plant": list("aabab"),
        }
    )
    found = Hazards.from_cohort(people, [4, 10], disease="lung", exact_times=True)
    assert found.disease == pytest.approx([0, 2 / 38])
    assert found.other == pytest.approx([1 / 18, 1 / 38])
    # As completed years, every age is half a year more.
    whole = Hazards.from_cohort(people, [4, 10], disease="lung")
    assert whole.disease == pytest.approx([0, 2 / (5.5 + 18 + 0.5 + 15.5)])
    assert whole.other == pytest.approx([1 / (6 + 4 + 6 + 1.5), 1 / 39.5])
    plants = Hazards.from_cohort(people, [4, 10], disease="lung", by="plant", exact_times=True)
    assert plants["a"].disease == pytest.approx([0, 2 / 5])
    assert plants["b"].other == pytest.approx([0, 1 / 33])
    with pytest.raises(ValueError, match="Follow-up ends at age 15"):
        Contrast(plants["a"], plants["b"]).expected_years_of_life_lost()
    with pytest.raises(ValueError, match="Nobody is at risk in the piece from 40"):
        Hazards.from_cohort(people, [4, 40], disease="lung")
    with pytest.raises(ValueError, match=r"before entry.*1 row \(2\)"):
        Hazards.from_cohort(people.assign(age_entry=[0, 5, 31, 3, 8]), [4], disease="lung")


def cohort(entry, rates, size=3000):
    """Follow people to 85, with deaths at the quantiles of one rate up to 55 and another after."""
    level = -np.log1p(-(np.arange(size) + 0.5) / size)
    age = np.interp(
        level, np.cumsum([0, *np.multiply(rates, [55 - entry, 1e4])]), [entry, 55, 10055]
    )
    causes = np.where(age < 85, "lung", None)
    return pd.DataFrame({"age_entry": entry, "age": np.minimum(age, 85), "cause": causes})


def test_groups_are_compared_from_the_age_at_which_both_are_observed():
    groups = [
        Hazards.from_cohort(cohort(at, [0.003, 0.05]), [25, 70], disease="lung") for at in (52, 25)
    ]
    assert groups[0].survival([40, 60]) == pytest.approx([1, np.exp(-8 * groups[0].disease[0])])
    alike = Contrast(*groups)
    assert alike.exposed.disease == pytest.approx(alike.unexposed.disease, rel=0.005)
    doubled = Contrast(
        *(Hazards.from_cohort(cohort(35, [r, r]), [0], disease="lung") for r in (0.06, 0.03))
    )
    years = doubled.expected_years_of_life_lost(75)
    assert years == pytest.approx((1 - np.exp(-1.2)) / 0.03 - (1 - np.exp(-2.4)) / 0.06, abs=0.01)

    late = pd.concat([cohort(25, [0.003, 0.05], 5), cohort(52, [0.003, 0.05])])
    mixed = Contrast(Hazards.from_cohort(late, [25, 70], disease="lung"), groups[1])
    assert mixed.exposed.other[0] == pytest.approx(mixed.unexposed.other[0], rel=0.02)


@pytest.mark.filterwarnings("ignore:Exposure appears to prevent")
def test_noise_in_a_lower_bound_is_pointed_out_only_where_it_matters():
    ages = 20 + np.random.default_rng(5).exponential(25, (2, 250)).clip(max=100)
    frames = [pd.DataFrame({"age_entry": 20, "age": age, "cause": "lung"}) for age in ages]
    noisy = Contrast(*(Hazards.from_cohort(f, range(20, 60), disease="lung") for f in frames))
    with pytest.warns(ValueWarning, match="Sampling noise"):
        noisy.etiologic_fraction(60)
    clear = [
        Hazards.from_cohort(cohort(30, [r, r]), [30, 55], disease="lung") for r in (0.02, 0.01)
    ]
    assert "no confidence limits" in " ".join(Contrast(*clear).etiologic_fraction(80).notes)


def test_an_intermediate_level_that_prevents_is_left_out():
    contrast = Contrast(Hazards([0], 0.2), Hazards([0], 0.05), Hazards([0], 0.01))
    with pytest.warns(SpecificationWarning, match="intermediate level 1 survives better"):
        assert contrast.etiologic_fraction().lower_bound == pytest.approx(3 / 4 ** (4 / 3))


def test_nothing_is_caused_after_the_survival_curves_rejoin():
    unexposed = Hazards([0], 0.02)
    rejoined = Contrast(Hazards([0, 10, 20], [0.03, 0.01, 0.02]), unexposed)
    with pytest.warns(SpecificationWarning, match="below 1 at 10"):
        assert rejoined.probability_of_causation([5, 15, 25]).upper_bound.tolist() == [1, 1, 0]
        assert rejoined.etiologic_fraction().upper_bound == pytest.approx(1 - np.exp(-0.4))
    behind = Contrast(Hazards([0, 10], [0.03, 0.02]), unexposed)
    assert behind.probability_of_causation(25).upper_bound == 1


def test_hazards_from_a_rate_table_follow_the_birth_cohort():
    found = Hazards.from_rates(RATES, "lung", birth_year=1902.3, start_age=30)
    ages = np.random.default_rng(0).uniform(30, 80, 200)
    table = RATES.lookup(pd.DataFrame({"age": ages, "year": ages + 1902.3}))
    assert rate(found, "disease", ages) == pytest.approx(table["lung"])
    assert rate(found, "other", ages) == pytest.approx(table["nasal"] + table["other"])
    with pytest.raises(ValueError, match="extend"):
        Hazards.from_rates(
            pmr.datasets.load_england_wales_rates(), "lung", birth_year=1902, start_age=30
        )
    with_total = pmr.RateTable(RATES.to_frame().assign(all=0.5)).extend()
    found = Hazards.from_rates(with_total, "lung", birth_year=1902.3, start_age=30)
    assert rate(found, "other", ages) == pytest.approx(0.5 - table["lung"])


def test_the_excess_fraction_from_a_later_start():
    doubled = pmr.Contrast(pmr.Hazards([0], 0.10), pmr.Hazards([0], 0.05))
    start, t = np.array([0, 5]), 10
    expected = 1 - (np.exp(-0.05 * start) - np.exp(-0.5)) / (np.exp(-0.1 * start) - np.exp(-1))
    assert doubled.excess_fraction(t, start=start) == pytest.approx(expected)
    with pytest.raises(ValueError, match="is after t"):
        doubled.excess_fraction(10, start=20)
