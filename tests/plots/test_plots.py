import sys

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import pmrlogit as pmr
from pmrlogit import plots
from pmrlogit.plots._labels import parameter, words

from ..helpers import RATES, SLOPE, Model, R, nickel, nickel_by_year, table

NICKEL, CAUSES = pmr.datasets.load_nickel(), {"case": "lung", "control": "other"}
DOUBLED = pmr.Contrast(pmr.Hazards([0], 0.1), pmr.Hazards([0], 0.05))


def draw(plot, *arguments, **options):
    ax = Figure().subplots()
    assert plot(*arguments, ax=ax, **options) is ax
    ax.figure.draw_without_rendering()
    return ax, {line.get_label().split(",")[0]: line.get_xydata() for line in ax.lines}


def test_dose_response_shows_each_bands_own_odds_ratio():
    data = table((0, 10, 40), (1, 30, 40), (3, 20, 10), (4, 3, 0)).rename(columns={"z": "$a_$"})
    result = Model.from_formula(
        "cases + controls ~ 1", data, risk=pmr.AdditiveExcess("Q('$a_$')")
    ).fit()
    lines = draw(plots.dose_response, result, "$a_$", breaks=[0.5, 2, 3.5])[1]
    assert lines["Dose categories"] == pytest.approx(
        np.array([[0, 1], [1, 3], [3, 8], [4, np.nan]]), nan_ok=True
    )
    assert lines["Fitted"][-1, 1] == pytest.approx(1 + 4 * result.params.iloc[1])


def test_dose_response_keeps_strata_and_asks_for_modifiers():
    lines = draw(plots.dose_response, nickel(strata={"age": 5}).fit(), "exposure", breaks=[1e-9])[1]
    direct = nickel("cause ~ I(exposure > 0)", strata={"age": 5}).fit()
    assert lines["Dose categories"][1, 1] == pytest.approx(np.exp(direct.params.iloc[0]))
    with pytest.raises(ValueError, match="at="):
        draw(plots.dose_response, nickel("cause ~ exposure * age").fit(), "exposure")


def test_the_forest_and_the_profile():
    with pytest.warns(UserWarning, match="failed"):
        found = pmr.sensitivity(
            "cause ~ exposure", NICKEL, rates=RATES, add={"bad": {"strata": "id"}}, **CAUSES
        )
    ax = draw(plots.forest, found)[0]
    slopes = [SLOPE, R["matched_5"]["params"][0]]
    assert ax.lines[-1].get_xdata()[[0, 4]] == pytest.approx(slopes, 1e-6)
    assert ax.get_yticklabels()[-1].get_text() == "Bad (failed)"
    result = nickel("cause ~ 1", risk=pmr.AdditiveExcess("exposure")).fit()
    lower, upper = R["additive"]["limits"]
    assert (
        f"95% confidence limits: {lower:.3f} to {upper:.3f}"
        in draw(plots.profile, result, "err[exposure]")[1]
    )


def test_mortality_odds():
    lines = draw(plots.mortality_odds, NICKEL, RATES, **CAUSES)[1]
    sixties = NICKEL.query("60 <= age < 70")["cause"].value_counts()
    assert dict(lines["Cohort"])[65] == pytest.approx(sixties["lung"] / sixties["other"])


def test_bounds_and_life_lost():
    ages, lower = draw(plots.causation_bounds, DOUBLED)[1]["Lower bound"].T
    assert lower == pytest.approx(np.maximum(1 - np.exp(0.05 * ages) / 2, 0))
    lines = draw(plots.life_lost, DOUBLED, [5, 20])[1]
    assert lines["Disease additive"][:, 1] == pytest.approx([10, 10])
    assert lines["Disease rank-preserving"][:, 1] == pytest.approx([5, 20])


def test_without_matplotlib(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=": python -m pip install matplotlib$"):
        plots.life_lost(DOUBLED)


def test_bands_of_dose_count_weighted_sets():
    rng = np.random.default_rng(0)
    pairs = pd.DataFrame(
        {"set": np.arange(80) // 2, "y": [1, 0] * 40, "z": rng.integers(6, size=80)}
    )
    pairs["n"] = rng.integers(1, 4, 40).repeat(2)
    copies = pairs.loc[pairs.index.repeat(pairs["n"])]
    copies = copies.assign(copy=copies.groupby(level=0).cumcount()).reset_index(drop=True)
    fits = (
        Model.from_formula("y ~ z", pairs, strata="set", set_weights="n").fit(),
        Model.from_formula("y ~ z", copies, strata=["set", "copy"]).fit(),
    )
    weighted, repeated = (draw(plots.dose_response, fit, "z")[1]["Dose categories"] for fit in fits)
    assert weighted == pytest.approx(repeated, rel=1e-5)


def test_the_forest_of_all_causes():
    rates = RATES.combine(airways=["lung", "nasal"])
    table = pmr.cohort.mortality_table(pmr.datasets.load_nickel().head(12), rates, kind="smr")
    table.loc["nasal", ["estimate", "lower"]] = 0.0
    ax = draw(plots.forest, table)[0]
    labels = [label.get_text() for label in ax.get_yticklabels()]
    assert labels == ["airways", "  lung", "  nasal", "other"]
    assert ax.get_xscale() == "log" and ax.get_xlabel().startswith("Standardised mortality")
    assert ax.lines[1].get_xdata().tolist() == table["estimate"].drop("nasal").tolist()
    assert 2 in ax.lines[2].get_ydata()
    assert draw(plots.forest, table[1:2])[0].get_yticklabels()[0].get_text() == "lung"
    with pytest.raises(ValueError, match="mortality_table"):
        pmr.plots.forest(pmr.datasets.load_nickel())


def test_a_workers_history():
    periods = {"id": [1, 1], "start": [20, 25], "stop": [30, np.inf], "intensity": [2, 1]}
    history = pmr.ExposureHistory(periods)
    ax = draw(plots.exposure_history, history, 1, lag=10, age=50)[0]
    bars = [(bar.get_x(), bar.get_width(), bar.get_height()) for bar in ax.patches]
    assert bars == [(20, 5, 2), (25, 5, 3), (30, 20, 1)]
    assert [line.get_ydata()[-1] for line in ax.figure.axes[1].lines] == [45, 35]
    with pytest.raises(ValueError, match="no worker 2"):
        pmr.plots.exposure_history(history, 2)


def test_a_linear_excess_is_straight_and_a_log_linear_one_too():
    excess = nickel("cause ~ 1", risk=pmr.AdditiveExcess("exposure")).fit()
    for result, scale, back in ((excess, "linear", np.positive), (nickel().fit(), "log", np.log)):
        ax, lines = draw(plots.dose_response, result, "exposure", breaks=[2, 6])
        x, y = lines["Fitted"].T
        assert ax.get_xlabel() == "Exposure" and ax.get_yscale() == scale
        assert back(y) == pytest.approx(np.polyval(np.polyfit(x, back(y), 1), x))
        # The lowest category has some exposed, and is on the curve at its mean dose.
        low = NICKEL.query("cause in ['lung', 'other'] and exposure < 2")["exposure"].mean()
        assert lines["Dose categories"][0] == pytest.approx([low, np.interp(low, x, y)])


def test_an_exposure_response_is_drawn_as_it_is_tabulated():
    found = pmr.exposure_response(
        "cause ~ 1", NICKEL, "exposure", breaks=[0, 2, 6], model=pmr.CohortCox, case="lung"
    )
    ax, lines = draw(plots.dose_response, found, shapes=["linear", "power"])
    assert lines["Dose categories"] == pytest.approx(found.categories[["dose", "estimate"]])
    for curve in ("Linear excess", "Power of 1 + dose"):
        assert np.interp(found.categories["dose"].iloc[0], *lines[curve].T) == pytest.approx(1)
    assert [text.get_text() for text in ax.texts] == list(map(str, found.categories["cases"]))
    with pytest.raises(ValueError, match="its own"):
        plots.dose_response(found, breaks=[1])


def test_categories_are_a_groups_own_or_are_adjusted_to_a_modifier():
    data = pd.DataFrame({"z": [0, 1, 2] * 2, "d": [10, 40, 10, 10, 10, 10], "t": 100})
    data["plant"] = list("NNNSSS")
    result = pmr.CohortPoisson.from_formula("d ~ z * plant", data, person_years="t").fit()
    for plant, ratios in (("N", [1, 4, 1]), ("S", [1, 1, 1])):
        options = {"at": {"plant": plant}, "breaks": [1, 2]}
        ax, lines = draw(plots.dose_response, result, "z", **options)
        assert lines["Dose categories"][:, 1] == pytest.approx(ratios)
        assert [int(text.get_text()) for text in ax.texts] == [10 * ratio for ratio in ratios]
    data = pd.DataFrame({"z": [0, 1] * 3, "w": [0, 0, 1, 1, 2, 2], "d": [9, 18, 9, 54, 9, 162]})
    result = pmr.CohortPoisson.from_formula("d ~ z * w", data, person_years=np.ones(6)).fit()
    points = draw(plots.dose_response, result, "z", at={"w": 0.5})[1]["Dose categories"]
    assert points[:, 1] == pytest.approx([1, 2 * 3**0.5])


def test_the_histogram_is_of_the_exposed_and_a_runaway_has_no_curve():
    found = pmr.exposure_response("cause ~ 1", NICKEL, "exposure", breaks=[0, 4], **CAUSES)
    assert draw(plots.dose_response, found)[0].patches[-1].get_data().values[0] == 0
    with pytest.warns(UserWarning):
        result = nickel(data=NICKEL.query("cause != 'lung' or exposure == 0")).fit()
    ax, lines = draw(plots.dose_response, result, "exposure")
    assert "Fitted" not in lines and "no finite estimate" in ax.get_title("right")
    assert ax.get_ylim()[0] > 1e-3


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("rcs(total_dose, [1.0, 4.0, 9.0])[1]", "term 2 of the spline in total dose"),
        ("C(job, Treatment('a:b'))[T.yard]:np.log1p(x)", "job = yard \xd7 ln(1 + x)"),
        ("pd.cut(age, [0, 60, 99])[T.Interval(60, 99, closed='right')]", "age = 60 to 99"),
        ("Q('Ni dust')", "Ni dust"),
    ],
)
def test_terms_in_words(name, text):
    assert words(name) == text


def test_the_lag_profile_and_plain_labels():
    men, history = nickel_by_year()
    scan = pmr.scan_lags(
        "cause ~ dose", men, history, [0, 10, 20], model=pmr.CohortCox, case="lung"
    )
    points = draw(plots.lag_profile, scan)[1]["Lags tried"]
    assert points[:, 1] == pytest.approx(scan.table["llf"] - scan.fits[scan.best].llf)
    assert draw(plots.dose_response, scan.fits[10], "dose")[1]["Dose categories"].shape == (5, 2)
    result = nickel(
        "cause ~ C(early)",
        men.assign(nickel_dose=men["exposure"]),
        risk=pmr.AdditiveExcess("nickel_dose"),
    ).fit()
    assert [parameter(result._fit, at) for at in (1, 2)] == [
        "Log relative risk for early = 1",
        "Excess relative risk per unit of nickel dose",
    ]


def test_a_stratum_named_in_at_has_its_own_categories():
    cells = pd.DataFrame({"s": list("NNNSSS"), "d": [0, 1, 2] * 2, "y": [100, 400, 100, 9, 9, 90]})
    model = pmr.CohortPoisson.from_formula("y ~ d", cells, person_years=np.ones(6), strata="s")
    with pytest.raises(ValueError, match="'typo', which the model does not use"):
        plots.dose_response(model.fit(), "d", at={"s": "N", "typo": 1})
    options = {"at": {"s": "N"}, "breaks": [0.5, 1.5]}
    points = draw(plots.dose_response, model.fit(), "d", **options)[1]["Dose categories"]
    assert points[:, 1] == pytest.approx([1, 4, 1])


def test_the_forest_of_control_causes():
    found = pmr.screen_controls(
        "cause ~ exposure", NICKEL, case="lung", control=["other", "nasal"], rates=RATES
    )
    ax = draw(plots.forest, found)[0]
    (squares,) = (line for line in ax.lines if line.get_marker() == "s")
    assert squares.get_xdata()[1] == pytest.approx(SLOPE)
    assert ax.get_yticklabels()[1].get_text() == "Only other: 439"
    assert "cannot be seen" in ax.get_title("right")
