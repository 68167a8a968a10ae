"""Untidy names, codes and records give the tidy input's figures, worked by hand, or an error."""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import pmrlogit as pmr
from pmrlogit.cohort import mortality_table, proportionate_mortality_ratio, smr

from .helpers import RATES, Model

from_jobs = pmr.ExposureHistory.from_jobs
WORKER = {"id": 1, "born": "1900-01-01", "age": 90.5}
TOTAL = {"All causes": [1000, 2100]}


def rates(**causes):
    return pmr.RateTable(pd.DataFrame({"age": [0, 60], "year": "1900-99", **causes}), per=1e5)


def cohort(counts, **columns):
    """Ten years each, all below 60."""
    causes = np.repeat(list(counts), list(counts.values()))
    return pd.DataFrame({"cause": causes, "age_entry": 45.5, "age": 55.5, "year": 1970.5} | columns)


def dose(*rows, **options):
    jobs = pd.DataFrame(rows, columns=["start", "stop"]).assign(id=1, job="a", intensity=1)
    return from_jobs(jobs, WORKER, **options).cumulative(WORKER).item()


@pytest.mark.parametrize(
    "total",
    [
        "000*-999*",
        "A-R_V-Y",
        "Total, all causes of death [A00-Y89]",
        "All causes of death (A00-Y89) excluding S00-T98",
        "Total (all causes)",
        "A00-R99,U00-Y89 All causes, all ages",
    ],
)
def test_a_total_as_its_source_names_it(total):
    table = rates(lung=[100, 130], heart=[400, 900], **{total: [1000, 2100]})
    found = mortality_table(cohort({"lung": 20, "heart": 30}), table)
    assert found.loc["lung", "expected"] == pytest.approx(5)


def test_a_total_under_an_unknown_name_is_not_a_cause():
    table = rates(lung=[100, 130], heart=[400, 900], x=[1000, 2100])
    with pytest.raises(ValueError, match="No death is from 'x'"):
        mortality_table(cohort({"lung": 20, "heart": 30}), table)


@pytest.mark.parametrize("lung", ["C34", "Lung cancer (C33-C34)"])
def test_a_code_counts_in_the_cause_that_holds_it(lung):
    table = rates(**{lung: [100, 130]}, I21=[400, 900], **TOTAL)
    data = cohort({lung: 20, "C34.9": 10, "C341": 5, "I21": 30, "J44": 35})
    found = proportionate_mortality_ratio(data, table, case=lung, control=table.others(lung))
    assert found.iloc[0].tolist()[:3] == pytest.approx([100, 35, 10])


@pytest.mark.parametrize("label", ["Lung cancr", "Lung cancer NOS", "lung", "C30-C39"])
def test_a_label_that_may_be_the_case_is_no_control(label):
    table = rates(**{"Lung cancer (C33-C34)": [100, 130]}, heart=[400, 900], **TOTAL)
    with pytest.raises(ValueError, match=label):
        smr(cohort({"Lung cancer": 20, "heart": 30, label: 5}), table, case="Lung cancer")


def test_all_others_is_not_the_remainder_alone():
    table = rates(lung=[100, 130], heart=[400, 900], **TOTAL)
    data = cohort({"lung": 20, "heart": 30, "other": 5})
    with pytest.raises(ValueError, match="'all others'"):
        Model.from_formula("cause ~ 1", data, case="lung", control="all others", rates=table)


@pytest.mark.parametrize("wide", ["cancer", "C"])
def test_a_chapter_beside_its_sites(wide):
    site = {"cancer": "lung", "C": "C33_C34"}[wide]
    with pytest.raises(ValueError, match="may overlap"):
        rates(**{wide: [300, 700], site: [100, 130]}, heart=[400, 900]).others(site)


@pytest.mark.parametrize("label", ["presumed alive", "Alive 31/12/1979", "untraced"])
def test_the_living_in_more_words(label):
    with pytest.raises(ValueError, match=label):
        smr(cohort({"lung": 2, label: 8}), rates(lung=[100, 130], **TOTAL), case="All causes")


@pytest.mark.parametrize(("level", "other", "found"), [("M", "F", "Frau"), (1, 0, 0)])
def test_women_alone_do_not_get_mens_rates(level, other, found):
    both = pd.DataFrame({"sex": [level, other], "age": 0, "year": "1900-99", "lung": [2e-3, 1e-3]})
    men = pmr.RateTable(both, by="sex").select(sex=level)
    with pytest.raises(ValueError, match="rates are those of sex"):
        smr(cohort({"lung": 2}, sex=found), men, case="lung")


def test_midpoints_of_unequal_groups():
    table = pd.DataFrame({"age": [17.5, 22.5, 30, 40, 50], "year": 1970, "lung": [1, 2, 3, 4, 5]})
    found = pmr.RateTable(table).lookup({"age": [19.9, 24.9, 25, 37], "year": [1970] * 4})
    assert found["lung"].tolist() == [1, 2, 3, 4]


def test_percentages_and_half_a_year(tmp_path):
    (path := tmp_path / "a.csv").write_text("age,year,x (%)\n60,2021,0.5\n60,2022 (to June),0.2\n")
    assert pmr.read_rates(path).to_frame().to_numpy().tolist() == [[60, 2021, 0.005]]


def test_a_trailing_comma_and_a_short_last_record(tmp_path):
    (path := tmp_path / "a.csv").write_text("id,age\n1,61,\n2,72,\n")
    assert pmr.read_table(path).to_dict("list") == {"id": [1, 2], "age": [61, 72]}
    path.write_text("id,cause,dose\nA1,lung,1\nA2,heart,2\nA3,lung,3\nA4,lung\n")
    with pytest.raises(ValueError, match="has 2 cells"):
        pmr.read_table(path)


def test_a_year_between_dated_years_is_whole():
    rows = ("1950-01-01", "1950-12-31"), ("1951", "1951"), ("1952-01-01", "1952-12-31")
    assert dose(*rows) == pytest.approx(3)
    with pytest.raises(ValueError, match="starts and stops in one whole year"):
        dose((1950, 1950), (1951, 1951.25))


@pytest.mark.parametrize(
    ("names", "year"),
    [(["from", "to"], "from"), (["year", "to"], "year"), (["startyr", "endyr"], "year")],
)
def test_a_matrix_period_ends_with_its_last_year(names, year):
    matrix = pd.DataFrame([[1930, 1949], [1960, 1969]], columns=names).assign(job="a", intensity=1)
    with pytest.raises(ValueError, match="no intensity.* in 1950"):
        dose(("1945-01-01", "1964-12-31"), matrix=matrix, year=year)


def test_a_copy_whose_ids_are_text():
    workers = pmr.datasets.load_nickel()
    twice = pd.concat([workers, workers.astype({"id": str})], ignore_index=True)
    with pytest.raises(ValueError, match="counted twice"):
        Model.from_formula("cause ~ exposure", twice, case="lung", control="other", rates=RATES)


def test_age_999_in_counts_predictions_and_histories():
    cells = pd.DataFrame({"Age": [50, 60, 999], "y": [1, 4, 2], "t": 100})
    fit = pmr.CohortPoisson.from_formula("y ~ Age", cells[:2], person_years="t").fit()
    for work in (
        lambda: pmr.CohortPoisson.from_formula("y ~ Age", cells, person_years="t"),
        lambda: fit.relative_risk({"Age": 999}, {"Age": 50}),
        lambda: pmr.ExposureHistory({"id": 1, "start": 20, "stop": 999, "intensity": 1}),
    ):
        with pytest.raises(ValueError, match="above 150"):
            work()


def test_an_instant_has_no_peak():
    once = pmr.ExposureHistory({"id": 1, "start": 30, "stop": 30, "gray": 0.5}, dose="gray")
    with pytest.raises(ValueError, match="no peak"):
        once.peak(WORKER)


@pytest.mark.parametrize(
    ("work", "name"),
    [
        (
            lambda w: pmr.CohortCox.from_formula("cause ~ cr(exposure, df=50000)", w, case="lung"),
            "df",
        ),
        (lambda w: pmr.CohortCox.from_formula("cause ~ C(id):C(age)", w, case="lung"), "columns"),
        (lambda w: Model.from_formula("y ~ C(id)", {"id": range(2000), "y": [0, 1] * 1000}), "id"),
        (lambda w: pmr.cohort.person_years(w, age_breaks=range(10**10)), "age_breaks"),
        (lambda w: pmr.cohort.person_time_controls(w, 10**10, case="lung"), "size"),
        (
            lambda w: (
                pmr.CohortCox.from_formula("cause ~ exposure", w, case="lung")
                .fit()
                .bootstrap(nrep=10**10)
            ),
            "nrep",
        ),
    ],
)
def test_input_past_a_limit_is_named(work, name):
    with pytest.raises(ValueError, match=f"{name}.*past the limit"):
        work(pmr.datasets.load_nickel())


def test_a_count_that_the_labels_cannot_give_is_blank():
    table = rates(lung=[100, 130], heart=[400, 900], **TOTAL)
    with pytest.warns(pmr.exceptions.ValueWarning, match="'other'"):
        found = mortality_table(cohort({"lung": 20, "other": 30}), table)
    assert found["observed"].fillna(-1).to_dict() == {"All causes": 50, "lung": 20, "heart": -1}
    assert "nan" not in repr(found)


def test_a_worker_may_be_at_risk_once_in_each_stratum():
    once = pd.DataFrame({"id": range(6), "t": range(200, 206), "y": 1, "x": [1, 0, 1, 0, 0, 1]})
    twice = pd.concat([once.assign(event=1), once.assign(event=2)], ignore_index=True)
    fit = partial(pmr.CohortCox.from_formula, "y ~ x", entry=None, age="t")
    assert fit(twice, strata="event").fit().params["x"] == pytest.approx(
        fit(once).fit().params["x"]
    )
    with pytest.raises(ValueError, match="counted twice"):
        fit(twice)
    sets = pmr.cohort.risk_sets(once.assign(cause="a", year=1990), case="a", entry=None, age="t")
    assert len(sets) == 6 + 5 + 4 + 3 + 2 + 1
