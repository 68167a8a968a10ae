"""A cohort's contrast: its limits against exact ones, and its levels against their own."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import pmrlogit as pmr
from pmrlogit.exceptions import UnavailableError, ValueWarning

# In any real cohort some piece is below a rate ratio of 1 by chance, or some bound is in doubt.
pytestmark = pytest.mark.filterwarnings(
    "ignore:Exposure appears to prevent", "ignore:Sampling noise"
)
NAMES = ["lower_bound", "assigned_share", "upper_bound"]


def cohort(seed, size=600, ratio=2, rate=0.01, end=30):
    rng = np.random.default_rng(seed)
    exposed = np.arange(size) % 3 == 0
    ages = [rng.exponential(1 / (rate * np.where(exposed, ratio, 1))), rng.exponential(50, size)]
    ages = np.column_stack([*ages, np.full(size, end)])
    cause = np.array(["lung", "other", None])[ages.argmin(axis=1)]
    return pd.DataFrame(
        {"age_entry": 0, "age": ages.min(axis=1), "cause": cause, "exposed": exposed}
    )


def contrast(data, breaks=(0, 15), **options):
    options = {"exposed": "exposed", "disease": "lung", "rng": 1} | options
    return pmr.Contrast.from_cohort(data, breaks, **options)


def test_the_estimates_are_those_of_the_two_groups_hazards():
    data = cohort(0)
    groups = pmr.Hazards.from_cohort(data, [0, 15], disease="lung", by="exposed")
    plain, found = pmr.Contrast(groups[True], groups[False]), contrast(data)
    for method in ("etiologic_fraction", "probability_of_causation"):
        frame = getattr(found, method)([10, 20]).to_frame()
        assert frame[NAMES].equals(getattr(plain, method)([10, 20]).to_frame())
        assert list(frame.columns[3:]) == [
            f"{n}_{side}" for n in NAMES for side in ("lower", "upper")
        ]
        again = getattr(pickle.loads(pickle.dumps(contrast(data))), method)([20, 10]).to_frame()
        assert again[::-1].equals(frame)


@pytest.mark.parametrize(("size", "rate"), [(600, 0.01), (150, 0.002)])
def test_one_pieces_share_has_the_exact_conditional_limits(size, rate):
    data = cohort(1, size, ratio=6, rate=rate)
    # With everyone who dies replaced, the groups are at risk at the same ages.
    later = data.query("age < 30").assign(age_entry=data["age"], age=30, cause=None)
    data = pd.concat([data, later], ignore_index=True)
    cases, time = (
        part.groupby(data["exposed"]).sum()
        for part in (data["cause"] == "lung", data.eval("age - age_entry"))
    )
    shares = np.array(stats.binomtest(cases[True], cases.sum()).proportion_ci())
    expected = 1 - (1 - shares) / shares * time[True] / time[False]
    found = contrast(data, [0], nrep=100_000)
    for table in (
        found.probability_of_causation(0),
        found.etiologic_fraction(20, effect="additive"),
    ):
        limits = table.to_frame().iloc[0, 3:7].tolist()
        assert limits == pytest.approx([*expected, *expected], abs=0.004)


def test_no_unexposed_case_does_not_make_causation_certain():
    data = cohort(2, 90)
    data.loc[~data["exposed"] & (data["cause"] == "lung"), "cause"] = "other"
    cases, time = np.sum(data["cause"] == "lung"), data.groupby("exposed")["age"].sum()
    frame = contrast(data, [0], nrep=50_000).etiologic_fraction(30).to_frame().iloc[0]
    share = 0.025 ** (1 / cases)
    expected = 1 - (1 - share) / share * time[True] / time[False]
    assert [frame["assigned_share"], frame["assigned_share_lower"]] == pytest.approx(
        [1, expected], abs=0.004
    )


def test_with_no_effect_noise_lifts_the_bound_but_not_its_limit():
    frames = pd.concat(
        contrast(cohort(seed, ratio=1), range(0, 30, 3), nrep=199).etiologic_fraction(30).to_frame()
        for seed in range(60)
    )
    assert frames["lower_bound"].mean() > 0.15
    assert (frames[["lower_bound_lower", "upper_bound_lower"]] > 0).sum().max() <= 4
    with pytest.warns(ValueWarning, match="Sampling noise alone could give"):
        contrast(cohort(0, ratio=1), range(0, 30, 3)).etiologic_fraction(30)


def test_a_large_cohort_encloses_the_true_figures():
    truth = pmr.Contrast(pmr.Hazards([0], 0.02, 0.02), pmr.Hazards([0], 0.01, 0.02))
    found = contrast(cohort(3, 30_000), nrep=199)
    frame, true = found.etiologic_fraction(30).to_frame().iloc[0], truth.etiologic_fraction(30)
    for name in NAMES:
        assert 0 <= getattr(true, name) - frame[f"{name}_lower"] < 0.05
        assert 0 <= frame[f"{name}_upper"] - getattr(true, name) < 0.05
    for name, given in (
        ("excess_fraction", {"t": 30, "start": 5}),
        ("years_of_life_lost", {"t": 5, "horizon": 30}),
    ):
        _, lower, upper = found.conf_int(name, **given).iloc[0]
        assert lower < getattr(truth, name)(**given) < upper < 1.25 * lower


@pytest.fixture(scope="module")
def plants():
    return {"a": cohort(4, 3000, 4, 0.002), "b": cohort(5, 1500, 2, 0.03)}


def stacked(levels):
    return pd.concat(levels, names=["plant", None]).reset_index(0).reset_index(drop=True)


@pytest.mark.filterwarnings("ignore:The exposed have fewer cases")
def test_levels_are_averaged_over_the_exposed_cases(plants):
    found, parts = contrast(stacked(plants), by="plant"), [contrast(own) for own in plants.values()]
    exits = [own.query("exposed")["age"] for own in plants.values()]

    def fitted(start, t):
        pieces = [(start, 15), (15, t)]
        times = [[(ages.clip(*ends) - ends[0]).sum() for ends in pieces] for ages in exits]
        return [own.exposed.disease @ time for own, time in zip(parts, times, strict=True)]

    for start, t in ((0, 30), (15, 30), (0, 15)):
        weights = fitted(start, t)
        each = [own.etiologic_fraction(t, start=start).to_frame()[NAMES].iloc[0] for own in parts]
        excess = np.average([own.excess_fraction(t, start=start) for own in parts], 0, weights)
        assert found.excess_fraction(t, start=start) == pytest.approx(excess)
        frame = found.etiologic_fraction(t, start=start).to_frame()[NAMES]
        assert frame.iloc[0].tolist() == pytest.approx(np.average(each, 0, weights))
    years = [own.mean_years_of_life_lost(horizon=30) for own in parts]
    expected = np.average(years, weights=fitted(0, 30))
    assert found.mean_years_of_life_lost(horizon=30) == pytest.approx(expected)
    # At one age, a piece's cases are spread as the exposed's fitted deaths are.
    rates = np.array([own.exposed.to_frame().loc[15].sum() for own in parts])
    weights = stats.truncexpon.pdf(5, 15 * rates, scale=1 / rates) * fitted(15, 30)
    for figure in (
        lambda own: own.probability_of_causation(20).lower_bound,
        lambda own: own.years_of_life_lost(20, horizon=30),
        lambda own: own.compensation(20, horizon=30).to_frame().iloc[-1, -1],
    ):
        assert figure(found) == pytest.approx(np.average(list(map(figure, parts)), 0, weights))


def test_figures_for_all_the_exposed_are_averaged_over_them(plants):
    found, parts = contrast(stacked(plants), by="plant"), [contrast(own) for own in plants.values()]
    years = np.average([own.expected_years_of_life_lost(30) for own in parts], weights=[2, 1])
    assert found.expected_years_of_life_lost(30) == pytest.approx(years)
    paid = found.compensation(horizon=30).to_frame()
    cases = [
        n * own.compensation(horizon=30).to_frame().iloc[0, 0]
        for n, own in zip((2, 1), parts, strict=True)
    ]
    assert paid.iloc[0, 0] == pytest.approx(sum(cases) / 3)
    assert found.exposed["b"].to_frame().equals(parts[1].exposed.to_frame())
    assert found.to_frame().loc["a"].equals(parts[0].to_frame())


def test_each_level_starts_when_both_its_groups_are_observed(plants):
    late = plants["b"].query("age > 16").assign(age_entry=lambda d: 16.0 * d["exposed"])
    idle = plants["a"].query("not exposed")
    found = contrast(stacked({"a": plants["a"], "b": late, "c": idle}), by="plant")
    notes = " ".join(found.etiologic_fraction(15).notes)
    assert "none is exposed there: 1 level ('c')" in notes and "before 16" in notes
    early = found.etiologic_fraction(15).to_frame().iloc[0]
    assert early[:3].tolist() == pytest.approx(
        contrast(plants["a"]).etiologic_fraction(15).to_frame().iloc[0, :3].tolist()
    )
    assert 0 < early["lower_bound_lower"] < early["lower_bound"] < early["lower_bound_upper"] < 1
    for figure in (
        lambda own: own.years_of_life_lost(5, horizon=15),
        lambda own: own.mean_years_of_life_lost(disease="rank-preserving", horizon=15),
        lambda own: own.compensation(5, horizon=15).to_frame().iloc[-1, -1],
    ):
        assert figure(found) == pytest.approx(figure(contrast(plants["a"])))


def test_a_level_has_no_weight_after_its_follow_up(plants):
    found = contrast(stacked({"short": cohort(6, 3000, 8, end=20), "b": plants["b"]}), by="plant")
    for figure in (
        lambda own: own.probability_of_causation(25).to_frame().iloc[0, :3].tolist(),
        lambda own: own.etiologic_fraction(30, start=22).assigned_share,
        lambda own: own.years_of_life_lost(25, horizon=30),
    ):
        assert figure(found) == pytest.approx(figure(contrast(plants["b"])))


def test_age_within_a_piece_is_not_taken_for_an_effect():
    rng = np.random.default_rng(0)
    exposed = np.arange(8000) % 2 == 0
    death = np.log1p(90 * rng.exponential(size=8000)) / 0.09  # The rate rises 9% a year in both.
    age = np.minimum(death, np.where(exposed, 40, rng.uniform(22, 40, 8000)))
    data = pd.DataFrame(
        {"age": age, "exposed": exposed, "cause": np.where(age == death, "lung", None)}
    )
    late = data.query("age > 20")
    at_risk = [
        len(ages) - np.searchsorted(np.sort(ages), late["age"])
        for _, ages in late.groupby("exposed")["age"]
    ]
    weights = (late["cause"] == "lung") / sum(at_risk)
    ratio = (weights * at_risk[0]) @ late["exposed"] / ((weights * at_risk[1]) @ ~late["exposed"])
    found = contrast(data, [0, 20], entry=None)
    assert found.exposed.disease[1] / found.unexposed.disease[1] == pytest.approx(ratio)
    assert ratio == pytest.approx(1, abs=0.1)
    found = contrast(data, range(0, 40, 4), entry=None).etiologic_fraction(39)
    assert found.to_frame()["lower_bound_lower"].item() == 0


def test_limits_that_noise_would_lift_are_refused(plants):
    found = contrast(stacked(plants), by="plant", nrep=99)
    for quantity, given in (("mean_years_of_life_lost", {}), ("years_of_life_lost", {"t": 5})):
        with pytest.raises(UnavailableError, match="noise alone"):
            found.conf_int(quantity, horizon=30, **given)
    assert "average over all the exposed" in found.summary(20, horizon=30).as_text()
    with pytest.raises(UnavailableError, match="no SMR to assume"):
        found.smr_sensitivity(20)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"exposed": lambda d: d["age"]}, {}, "must be True for the exposed"),
        ({"exposed": "yes"}, {}, "must be True for the exposed"),
        ({"exposed": lambda d: d["exposed"].where(d.index > 0)}, {}, r"missing in 1 row \(0\)"),
        ({"exposed": True}, {}, "None of the unexposed is at risk"),
        (
            {"plant": lambda d: d["exposed"] & (d.index < 9)},
            {"by": "plant"},
            "level True of 'plant'",
        ),
        ({}, {"breaks": [0, 40]}, "Nobody exposed is at risk in the piece from 40"),
        ({}, {"nrep": 10}, "nrep"),
    ],
)
def test_bad_input(change, options, message):
    with pytest.raises(ValueError, match=message):
        contrast(cohort(0).assign(**change), **options)


@pytest.mark.parametrize(("low", "share"), [(5, 1 - 35 / 45), (0, 1 - 35 / 40)])
def test_the_assigned_share_is_floored_only_over_all_levels(low, share):
    """Each group has 1,000 person-years, so 20 + 15 cases are expected."""
    counts = {("a", True): 40, ("a", False): 20, ("b", True): low, ("b", False): 15}
    data = pd.DataFrame(
        (level, exposed, "lung" if at < cases else None)
        for (level, exposed), cases in counts.items()
        for at in range(100)
    ).set_axis(["level", "exposed", "cause"], axis=1)
    found = contrast(data.assign(age_entry=0, age=10), [0], by="level", exact_times=True)
    table = found.etiologic_fraction(10).to_frame().iloc[0]
    assert table["assigned_share"] == pytest.approx(share)
    assert table["assigned_share_lower"] == 0 and share < table["assigned_share_upper"] < 0.6
    # At one age the levels weigh as their exposed at risk, who thin out at their own rates.
    rates = np.array([40, low]) / 1000
    at_risk = np.exp(-3 * rates) / special.exprel(-10 * rates)
    expected = 1 - at_risk @ [0.02, 0.015] / (at_risk @ rates)
    assert found.probability_of_causation(3).assigned_share == pytest.approx(expected)


def test_split_follow_up_needs_the_workers_ids():
    data = pd.concat([cohort(1).assign(level="a"), cohort(2, ratio=5).assign(level="b")])
    data["man"] = np.arange(len(data))
    cut = (data["level"] == "b") & (data["age"] > 10)
    split = pd.concat([data[cut].assign(age=10, cause=None), data.assign(age_entry=10 * cut)])
    whole = contrast(data, by="level").expected_years_of_life_lost(30)
    found = contrast(split, by="level", id="man").expected_years_of_life_lost(30)
    assert found == pytest.approx(whole)
    for method in ("expected_years_of_life_lost", "compensation"):
        with pytest.warns(ValueWarning, match="name the workers' column with id="):
            getattr(contrast(split, by="level"), method)(horizon=30)
    with pytest.raises(ValueError, match="by names no column"):
        contrast(data, by=[])
