"""The table of all causes, against sums over the deaths, scipy's tests and LTASR's printout."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import pmrlogit as pmr
from pmrlogit.cohort import mortality_table, trend_test
from pmrlogit.exceptions import ValueWarning

from ..helpers import RATES, shared, to_digits

NICKEL = pmr.datasets.load_nickel()
FIGURES = ["observed", "expected", "estimate", "lower", "upper"]
MADE_UP = pd.DataFrame(
    {"age": [40, 60], "year": "1970-79", "heart": [3, 11], "lung": [1, 5], "injury": [4, 1.3]}
).assign(stomach=[2, 2.7])
LEVEL = pmr.RateTable(MADE_UP, per=1000)
NESTED = LEVEL.combine(cancers=["lung", "stomach"]).combine(total=["cancers", "heart", "injury"])


def deaths(age=50, **numbers):
    causes = np.repeat(list(numbers), list(numbers.values()))
    return pd.DataFrame({"cause": causes, "age": age, "year": 1975.0, "age_entry": age - 1})


@pytest.mark.parametrize("rates", [RATES, RATES.interpolate()])
def test_each_row_is_the_ratio_for_that_cause_alone(rates):
    by, cohort = NICKEL["exposure"] > 0, pmr.cohort
    rates = rates.combine(airways=["lung", "nasal"])
    if rates._grid.interpolated:  # The young have rates of 0, which have no logarithm.
        rates = pmr.RateTable(rates.to_frame().query("age >= 35").replace(0, 1e-7))
        rates = rates.extend().interpolate()
    for cause in ("lung", "nasal", "airways"):
        for options, single in (
            ({}, cohort.proportionate_mortality_ratio),
            ({"kind": "mor", "control": "other"}, cohort.mortality_odds_ratio),
            ({"kind": "smr"}, cohort.smr),
        ):
            controls = {"control": options.get("control") or rates.others(cause)}
            expected = single(
                NICKEL, rates, case=cause, by=by, **{} if "smr" in str(options) else controls
            )
            found = mortality_table(NICKEL, rates, by=by, **options).loc[cause]
            loose = rates._grid.interpolated and not options  # The others are summed first.
            np.testing.assert_allclose(
                found[FIGURES], expected[FIGURES][:2], 2e-3 if loose else 1e-9
            )


def test_figures_worked_by_hand():
    data = pd.concat([deaths(50, lung=4, heart=5, injury=1), deaths(70, stomach=6, heart=14)])
    table = mortality_table(data, NESTED)
    assert list(table.index) == ["total", "heart", "cancers", "lung", "stomach", "injury"]
    assert table["observed"].tolist() == [30, 19, 10, 4, 6, 1]
    assert table["expected"].tolist() == pytest.approx([30, 14, 10.7, 6, 4.7, 5.3])
    assert table.loc["total"].tolist() == [30, 30, 1, 1, 1, 1]
    test = stats.binomtest(19, 30, 14 / 30, alternative="greater")
    assert table.loc["heart", "pvalue"] == pytest.approx(2 * test.pvalue)
    limits = np.array(stats.binomtest(19, 30).proportion_ci()) * 30 / 14
    assert table.loc["heart", ["lower", "upper"]].tolist() == pytest.approx(limits)

    pcmr = mortality_table(data, NESTED, among="Cancers")
    assert pcmr["expected"].to_dict() == pytest.approx(
        {"cancers": 10, "lung": 4 / 3 + 30 / 7.7, "stomach": 8 / 3 + 16.2 / 7.7}
    )
    assert pcmr.attrs["left_out"] == {"heart": 19, "injury": 1}
    assert repr(pcmr).startswith("Proportionate cancer mortality ratios (PCMR)")

    mor = mortality_table(data, NESTED, kind="mor", control="heart")
    assert mor.loc["lung", "expected"] == pytest.approx(5 / 3 + 14 * 5 / 11)
    assert mor["estimate"].isna().tolist() == [True, True, False, False, False, False]
    smr = mortality_table(data, NESTED, kind="smr", causes=["INJURY", "total"])
    assert smr["expected"].to_dict() == pytest.approx({"injury": 0.066, "total": 0.5})
    assert smr["pvalue"].iloc[0] == pytest.approx(2 * (1 - np.exp(-0.066)))


@pytest.mark.parametrize("options", [{}, {"kind": "smr"}, {"kind": "mor", "control": "other"}])
def test_the_interval_ends_at_1_when_alpha_is_the_p_value(options):
    some = NICKEL.query("age_first > 35")
    pvalue = mortality_table(some, RATES, **options).loc["lung", "pvalue"]
    assert 1e-9 < pvalue < 0.9
    again = mortality_table(some, RATES, alpha=pvalue, **options)
    assert again.loc["lung", "lower"] == pytest.approx(1, abs=1e-6)


def test_every_death_is_in_the_table_or_counted():
    data = deaths(lung=3, heart=5, unknown=2, stroke=1).reindex(range(13)).assign(age=50)
    every = pmr.RateTable(NESTED.to_frame().rename(columns={"total": "All causes"}))
    with pytest.warns(ValueWarning, match="'unknown', 'stroke' in 3 rows.*left out"):
        table = mortality_table(data, every)
    assert (table.attrs["left_out"], table.attrs["without_cause"]) == (
        {"unknown": 2, "stroke": 1},
        2,
    )
    assert table.loc["lung"].tolist()[:2] == pytest.approx([3, 0.8])
    table = mortality_table(data[:11], every, kind="smr")
    assert table.loc["All causes", "observed"] == 11
    assert "counted only in its total" in " ".join(table.attrs["notes"])
    # Beside a total of more causes, the deaths from those belong in the denominator.
    some = pmr.RateTable(MADE_UP.iloc[:, :4].assign(**{"All causes": [10, 20]}), per=1000)
    with pytest.warns(ValueWarning, match="'unknown' in 2 rows"):
        table = mortality_table(data, some)
    assert table["expected"].to_dict() == pytest.approx(
        {"All causes": 9, "heart": 2.7, "lung": 0.9}
    )
    with pytest.raises(ValueError, match="'lugn'"):
        mortality_table(deaths(lung=3, heart=5, lugn=1), some)
    picked = mortality_table(deaths(lung=3, heart=5, injury=2), LEVEL, causes="lung")
    assert picked.iloc[0].tolist()[:2] == pytest.approx([3, 1])


def test_deaths_known_only_by_a_sum():
    with pytest.warns(ValueWarning, match="'cancers' in 4 rows.*only in the rows that hold"):
        table = mortality_table(deaths(cancers=4, heart=6), NESTED)
    assert table.loc["cancers", "estimate"] == pytest.approx(4 / 3)
    assert table["estimate"].isna().tolist() == [False, False, False, True, True, False]
    mortality_table(deaths(cancers=4, heart=6), NESTED, causes=["cancers", "heart"])


def test_one_missing_or_zero_rate_leaves_the_rest_standing():
    frame = MADE_UP.assign(lung=[np.nan, 5], injury=[0, 1], stomach=[0, 3], all=[10, 30])
    with pytest.warns(ValueWarning) as caught:
        table = mortality_table(deaths(lung=1, heart=5, injury=2), pmr.RateTable(frame))
    assert ["'lung'" in str(caught[0].message), "'injury'" in str(caught[1].message)] == [True] * 2
    assert table["estimate"].dropna().to_dict() == pytest.approx({"all": 1, "heart": 5 / 2.4})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "mor"}, "needs control="),
        ({"control": "heart"}, "no other kind"),
        ({"kind": "smr", "among": "cancers"}, "among="),
        ({"kind": "sir"}, "not known"),
        ({"causes": "lugn"}, "Did you mean 'lung'"),
        ({"among": "cancers", "causes": "heart"}, "not within 'cancers'"),
        ({"among": ["cancers", "lung"]}, "twice"),
        ({"kind": "mor", "control": "injury"}, "No death is from 'injury'"),
        ({"by": "cause"}, "Rename"),
        ({"lag": 5}, "history="),
        ({"cause": "year"}, "none is a cause of the rate table"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        mortality_table(deaths(lung=3, heart=5), NESTED, **options)


def test_it_prints_as_an_outline_and_text_stays_text():
    rates = NESTED.combine(**{"=<b>": ["lung", "heart"]})
    table = mortality_table(deaths(lung=3, heart=5), rates)
    lines = [line[:12].rstrip() for line in repr(table).splitlines()[5:12]]
    assert [len(line) - len(line.lstrip()) for line in lines] == [0, 2, 2, 4, 4, 2, 2]
    assert "&emsp;=&lt;b&gt;" in table._repr_html_()
    assert "'  =<b>" in table.summary().as_csv()
    assert r"\quad \quad lung" in table.summary().as_latex()
    assert type(table.round(2)) is type(table.to_frame()) is pd.DataFrame
    assert repr(pickle.loads(pickle.dumps(table))) == repr(table)
    table["mine"] = 1
    assert "mine" in repr(table)


def test_categories_of_a_dose_that_grows():
    worker = {"id": 1, "age_entry": 40, "age": 49.0, "year": 1979.5, "cause": "lung"}
    history = pmr.ExposureHistory({"id": 1, "start": 41, "stop": 45, "intensity": 2})
    doses = {"history": history, "dose_breaks": [0, 1e-9, 4, 100], "lag": 2}
    table = mortality_table(worker, LEVEL, kind="smr", **doses).loc["lung"]
    assert table["expected"].tolist() == pytest.approx([0.0025, 0.002, 0.0045])  # 40.5 to 49.5.
    table = mortality_table(worker, LEVEL, kind="smr", exact_times=True, **doses).loc["lung"]
    assert table["expected"].tolist() == pytest.approx([0.003, 0.002, 0.004])
    assert table["observed"].tolist() == [0, 0, 1]
    assert mortality_table(worker, LEVEL, **doses).index[0] == ("heart", "[4,100)")


def test_the_trend_test_is_poisson_regressions_score_test():
    observed, expected, scores = (
        np.array([12, 9, 20, 7]),
        np.array([15.2, 8.1, 9.4, 2.2]),
        [0, 1, 5, 9],
    )
    null = sm.GLM(observed, np.ones(4), sm.families.Poisson(), exposure=expected).fit(tol=1e-13)
    for given, extra in ((None, np.arange(4.0)), (scores, scores)):
        found = trend_test(observed, expected, given)
        for name, more in (("homogeneity", np.eye(4)[:, 1:]), ("trend", np.c_[extra])):
            theirs = [np.ravel(x)[0] for x in null.score_test(exog_extra=more, observed=False)]
            assert found.loc[name].tolist() == pytest.approx([theirs[0], more.shape[1], theirs[1]])
    table = pmr.cohort.smr(NICKEL, RATES, case="lung", by=NICKEL["exposure"].clip(upper=2) // 1)
    plain = trend_test(table["observed"].to_numpy()[:3], table["expected"].to_numpy()[:3])
    pd.testing.assert_frame_equal(trend_test(table["observed"], table["expected"]), plain)
    own = mortality_table(NICKEL, RATES, kind="smr", by=NICKEL["exposure"].clip(upper=2) // 1)
    np.testing.assert_allclose(own.trend_test().loc["lung"], plain)
    padded = trend_test([*observed, 0], [*expected, 0])
    pd.testing.assert_frame_equal(padded, trend_test(observed, expected))


@pytest.mark.parametrize("options", [{}, {"kind": "mor", "control": "heart"}])
def test_at_one_age_a_tables_tests_are_pearsons_and_armitages(options):
    counts = {"low": (5, 30), "high": (20, 22), "medium": (9, 14)}
    data = pd.concat(deaths(lung=a, heart=b).assign(level=x) for x, (a, b) in counts.items())
    table = mortality_table(data, LEVEL, by="level", **options)
    scores = {"low": 0, "medium": 1, "high": 3}
    found = table.trend_test(scores).loc["lung", "statistic"]
    pearson = stats.chi2_contingency(list(counts.values()))[0]
    correlation = np.corrcoef(data["cause"] == "lung", data["level"].map(scores))[0, 1]
    assert found.tolist() == pytest.approx([pearson, len(data) * correlation**2])
    assert table.trend_test().loc["injury", "pvalue"].isna().all()
    ranks = data["level"].map({"low": 1, "medium": 2, "high": 3})
    assert table.trend_test().loc[("lung", "trend"), "statistic"] == pytest.approx(
        len(data) * np.corrcoef(data["cause"] == "lung", ranks)[0, 1] ** 2
    )
    if options:
        with pytest.raises(ValueError, match="rest on the controls"):
            trend_test(table.loc["lung", "observed"], table.loc["lung", "expected"], scores)


def test_a_trend_follows_the_numbers_in_labels_and_never_the_alphabet():
    def trend(labels, scores=None):
        observed = pd.Series([10, 30, 20], labels)
        return trend_test(observed, observed * 0 + 20, scores).loc["trend", "statistic"]

    # Residuals of -10, 10 and 0 at centred scores of -1, 1 and 0, each with a variance of 20.
    assert trend(["0-4", "10+", "5-9"]) == pytest.approx(20**2 / 40)
    shops = ["furnace", "office", "yard"]
    with pytest.raises(ValueError, match="show no order.*scores="):
        trend(shops)
    assert trend(shops, {"yard": 2, "office": 3, "furnace": 1}) == pytest.approx(20**2 / 40)
    assert trend(pd.CategoricalIndex(shops, shops, ordered=True)) == pytest.approx(10**2 / 40)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1], [1]), "two groups"),
        (([1, 2], [1]), "one of each"),
        (([1, 2, 3], [1, 2, 0]), "none is expected in 2"),
        (([1, -2], [1, 1]), "negative"),
        (([1, 2], [1, np.nan]), "missing"),
        (([1, 2], [1, 1], [3, 3]), "all the same"),
        (([1, 2], [1, 1], [3]), "1 score for 2 groups"),
    ],
)
def test_bad_trends(arguments, message):
    with pytest.raises(ValueError, match=message):
        trend_test(*arguments)


def test_ltasr_example_workers():
    printed = json.loads(shared("published2/printed.json").read_text())["ltasr"]
    file, cohort = shared("us_119ucod_recent.rda"), pmr.cohort
    rates, codes = pmr.read_rates(file), pmr.read_icd_map(file)
    workers = pmr.read_table(shared("published2/ltasr_person_example.rda"))
    jobs = pmr.read_table(shared("published2/ltasr_history_example.rda"))
    after = workers["dlo"] + pd.Timedelta(days=1)  # LTASR counts the last day too.
    workers = workers.assign(
        sex=workers["gender"],
        age_entry=cohort.age_at(workers["dob"], workers["pybegin"]),
        age=cohort.age_at(workers["dob"], after),
        year=cohort.decimal_year(after),
        cause=cohort.classify(workers["code"], codes, workers["rev"], rates=rates),
    )
    names = {"start": "begin_dt", "stop": "end_dt", "birth": "dob"}
    dose, employed = (
        pmr.ExposureHistory.from_jobs(jobs, workers, intensity=name, **names)
        for name in ("exposure_level", "employed")
    )
    # Its doses are sums over days.
    doses = {
        "history": dose,
        "dose_breaks": np.array([0, 1e-6, 10_000, 20_000]) / 365.25,
        "lag": 10,
    }
    heart = codes.set_index("minor")["cause"][55].iloc[0]
    keys = ["age_band", "period", "sex", "race"]
    table = cohort.person_years(workers, rates, causes=heart, by=keys[2:], **doses)
    table = table[table["dose_band"].cat.codes == 0].set_index(keys)
    for row in printed["by_exposure_level"]["rows"]:
        found = table.loc[row["age"], row["period"], row["gender"], row["race"]]
        assert found["person_years"] * 365.25 == pytest.approx(row["days"], abs=1)
        assert found[f"observed_{heart}"] == row["deaths_minor_55"]
    days = {"history": employed, "dose_breaks": [0, 365 / 365.25]}
    table = cohort.person_years(workers, rates, causes=heart, by=keys[2:], **days)
    table = table.assign(long=table["dose_band"].cat.codes > 0).set_index([*keys, "long"])
    for row in printed["by_employed_and_exposure_level"]["rows"]:
        key = row["age"], row["period"], row["gender"], row["race"], "365," in row["employed"]
        right = {177: 365, 1295: 1472 - 365}.get(row["days"], row["days"])  # See its caution.
        assert table.loc[key, "person_years"] * 365.25 == pytest.approx(right, abs=1)

    smrs = mortality_table(workers, rates, kind="smr", **doses)
    smrs = smrs.xs(smrs.index.levels[1][-1], level="dose_band")
    causes = [codes.set_index("minor")["cause"][52].iloc[0], heart, "Diseases of the heart (Major)"]
    for cause, row in zip(causes, printed["smr_lagged_exposure_above_20000"]["rows"], strict=True):
        found = smrs.loc[cause]
        assert found[["observed", "estimate", "lower"]].tolist() == [0, 0, 0]
        # It rounds each minor cause's expected deaths before it sums them, or divides by them.
        assert smrs["expected"][rates.parts(cause)].round(2).sum() == to_digits(row["expected"])
        rounded = found["upper"] * found["expected"] / float(row["expected"])
        assert rounded == to_digits(row["upper"])


def test_a_score_may_be_given_for_a_group_that_has_no_one():
    nickel, rates = pmr.datasets.load_nickel(), pmr.datasets.load_england_wales_rates().extend()
    exposure = pd.cut(nickel["exposure"], [0, 0.1, 0.2, 8.5, 100], right=False)
    table = pmr.cohort.mortality_table(nickel, rates, kind="smr", by=exposure)
    lung = table.loc["lung"]
    expected = pmr.cohort.trend_test(lung["observed"], lung["expected"], [0, 4, 12])
    np.testing.assert_allclose(table.trend_test([0, 0.15, 4, 12]).loc["lung"], expected)
