"""Reading a study file, and the one that ``init`` prints."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import pmrlogit as pmr
from pmrlogit._cli import main
from pmrlogit._reporting.analyses import Analyses
from pmrlogit._reporting.documents.numbers import write
from pmrlogit._reporting.documents.parts import Section
from pmrlogit._reporting.inputs.assumptions import _read
from pmrlogit._reporting.sections.fitted import _cautions
from pmrlogit._reporting.template import guess_columns

from ..helpers import shared
from .simulated import write_study

PLAIN = {"jobs": None, "bias": None, "model": {"dose": "x", "adjust": None, "risk": None}}


def problems(work):
    with pytest.raises(ValueError, match=r"has \d+ problems?:") as caught:
        work()
    return [line.strip() for line in str(caught.value).splitlines()[1:]]


def notes(study):
    return " ".join(study._inputs.deaths.times.notes)


def rewrite(folder, raw, **columns):
    deaths = pd.read_csv(folder / "deaths.csv", dtype=str).assign(x=raw.truth["dose"], **columns)
    deaths.to_csv(folder / "deaths.csv", index=False)


def test_format_1_keeps_its_meaning(raw, folder):
    found = pmr.Study.from_file(shutil.copy(Path(__file__).with_name("format1.toml"), folder))
    men = raw.truth.query("sex == 'M'")
    for name, own in {"age": "age", "year": "year", "cumulative": "dose_20"}.items():
        np.testing.assert_allclose(found.deaths[name], men[own], atol=1e-9)
    used = men.query("cause != 'other'")
    ln_rr = np.log(used["lung"] / (used["heart"] + used["stroke"]))
    exog = np.c_[np.ones(len(used)), used["plant"] == "south", used["dose_20"], ln_rr]
    theirs = sm.GLM(1 * (used["cause"] == "lung"), exog, sm.families.Binomial()).fit()
    assert found.fit().params.tolist() == pytest.approx(theirs.params.tolist(), rel=1e-6)
    report = found.report()
    assert not report.failures and report.tables["lags"]["lag"].tolist() == [10, 20]
    assert report.tables["records"]["rows"][1] == (raw.truth["sex"] == "F").sum()
    assert report.tables["sensitivity"]["rr_estimate"].iloc[1] == pytest.approx(
        np.exp(25 * theirs.params.iloc[2])
    )
    heart, stroke = used["cause"].value_counts()[["heart", "stroke"]]
    assert report.tables["control_causes"]["controls"].tolist() == [heart + stroke, heart, stroke]


def test_every_problem_is_listed_at_once(folder):
    text = (folder / "study.toml").read_text()
    slips = {
        "title": "titel",
        '"Birth date"': '"Birthdat"',
        "lag = ": "lagg = ",
        "matrix.csv": "matrx.csv",
        'case = "lung"': 'case = "lugn"',
        "C(Plant)": "C(Plnt)",
        '"linear"': '"lineer"',
        "[bias]": "[bais]",
        "unexposed = 0.6": 'unexposed = "0.6"',
        "per = 100000": "per = 100000\nseed = 1",
    }
    for right, wrong in slips.items():
        text = text.replace(right, wrong)
    (folder / "study.toml").write_text(text)
    found = problems(lambda: pmr.Study.from_file(folder / "study.toml"))
    expected = [
        ("titel", "Did you mean 'title'?"),
        ("Birthdat", "Did you mean 'birth date'?"),
        ("seed = 1", "It belongs above the first section."),
        ("matrx", "Did you mean 'matrix.csv'?"),
        ("lagg", "Did you mean 'lag'?"),
        ("lugn", "Did you mean 'lung'?"),
        ("Plnt", "Did you mean 'plant'?"),
        ("lineer", "Did you mean 'linear'?"),
        ("bais", "Did you mean 'bias'?"),
        ('"0.6"', "not '0.6'."),
    ]
    assert len(found) == len(expected), found
    for message, (slip, ending) in zip(found, expected, strict=True):
        line = text[: text.index(slip)].count("\n") + 1
        assert message.startswith(f"line {line}, ") and message.endswith(ending)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": {"adjust": "C(UCOD)"}}, "is the cause of death"),
        ({"model": {"adjust": "factor(plant)"}}, "no function factor"),
        ({"model": {"adjust": "plant - 1"}}, "remove the intercept"),
        ({"model": {"adjust": "plant - cumulative"}}, "removes the dose"),
        ({"attribution": {"baseline": {"sex": "M"}}}, "does not adjust for 'sex'"),
        ({"model": {"dose": "plant"}}, "A dose is a number"),
        ({"model": {"dose": "age_first"}}, "It is no dose"),
        ({"model": {"stages": 5}}, "only with risk"),
        ({"model": {"control": ["heart", "lung"]}}, "both case"),
        ({"jobs": None}, r"add a section \[jobs\]"),
        ({"jobs": {"lag": True}}, "must be a number"),
        ({"jobs": {"on": "title"}}, "jobs.csv has no column 'title'"),
        ({"deaths": {"groups": None}}, "Say which codes"),
        ({"deaths": {"died": None}}, "died: This key is missing"),
        ({"deaths": {"recode": {"sex": {"M": 1}}}}, "Translate them with recode"),
        ({"deaths": {"select": {"plant": "nort"}}}, "Did you mean 'north'"),
        ({"rates": {"select": {"sex": "X"}}}, "no sex 'X'"),
        ({"rates": {"years": "1950-1989"}}, r"extend = true under \[rates\]"),
        ({"bias": {"exposed": {"beta": [1]}}}, "beta takes"),
        ({"bias": {"exposed": 70}}, "exposed"),
        ({"bias": {"unexposed": None}}, "A confounder needs"),
        ({"top": {"format": 2}}, "Upgrade"),
    ],
)
def test_bad_input(study, changes, message):
    with pytest.raises(ValueError, match=message):
        study(**changes)


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("title = \u201cA\u201d", "plain quotation"),
        ('title = "C:\\data"', "with /"),
        ("title = A", "in quotation"),
    ],
)
def test_slips_of_toml(tmp_path, line, advice):
    (tmp_path / "s.toml").write_text(f"\r\n{line}\r\n", encoding="utf-16")
    with pytest.raises(ValueError, match=f"line 2.*{advice}"):
        pmr.Study.from_file(tmp_path / "s.toml")


@pytest.mark.parametrize(
    "keys",
    [
        {"age": "a", "year": "y"},
        {"born": "b", "age": "a"},
        {"born": "b", "died": "y"},
        {"age": "a", "died": "Death date"},
    ],
)
def test_any_two_of_birth_age_and_death(raw, folder, study, keys):
    truth = raw.truth
    rewrite(
        folder, raw, a=truth["age"], y=truth["year"] + 1e-3, b=truth["year"] - truth["age"] + 1e-3
    )
    found = study(deaths={"born": None, "died": None} | keys, **PLAIN).deaths
    np.testing.assert_allclose(found[["age", "year"]], truth[["age", "year"]], atol=1.1e-3)


def test_dates_win_over_a_stated_age_and_a_stray_year(raw, folder, study):
    truth = raw.truth
    rewrite(folder, raw, a=truth["age"] // 1 + 20 * (truth.index == 2), year=truth["year"] - 9)
    with pytest.warns(UserWarning) as caught:
        found = study(deaths={"age": "a"}, **PLAIN).deaths
    np.testing.assert_allclose(found[["age", "year"]], truth[["age", "year"]])
    assert any(
        "'a' is over a year" in str(w.message) and "1 row (3)" in str(w.message) for w in caught
    )
    rewrite(folder, raw, a=truth["age"] // 1)
    with pytest.warns(UserWarning) as caught:
        found = study(deaths={"age": "a", "died": None}, **PLAIN)
    np.testing.assert_allclose(found.deaths["year"], truth["year"] // 1 + 0.5)
    assert len(caught) == 1 and "'a' is in whole years" in notes(found)


@pytest.mark.parametrize("gap", ["Birth date", "Death date"])
def test_any_two_fill_a_gap_in_the_third(raw, folder, study, gap):
    deaths = pd.read_csv(folder / "deaths.csv", dtype=str)
    rewrite(folder, raw, a=raw.truth["age"], **{gap: deaths[gap].mask(deaths.index < 40)})
    found = study(deaths={"age": "a"}, jobs={"lag": 20}).deaths
    # What is worked out is a sum or a difference of years, which may be a day from the date.
    truth, filled = raw.truth.copy(), raw.truth[:40]
    if gap == "Birth date":
        truth.loc[filled.index, "dose_20"] = filled["dose_20_by_year"]
    else:
        truth.loc[filled.index, "year"] = filled["born"] + filled["age"]
    np.testing.assert_allclose(
        found[["age", "year", "cumulative"]], truth[["age", "year", "dose_20"]], atol=1e-6
    )


def test_a_whole_year_is_its_middle_when_a_birth_is_worked_out(raw, folder, study):
    rewrite(folder, raw, a=raw.truth["age"] // 1 + 0.5, y=(raw.truth["year"] // 1).astype(int))
    found = study(deaths={"born": None, "died": None, "age": "a", "year": "y"})
    assert "'y' is in whole years" in notes(found)
    assert found.history.age_first(found.deaths).dropna().tolist() == pytest.approx(
        raw.truth["first"].dropna().tolist(), abs=1e-6
    )


def test_whole_years_are_the_same_as_integers_and_as_sas_stores_them(raw, folder, study):
    jobs, doses = pd.read_csv(folder / "jobs.csv"), []
    for ending in ("", ".0"):
        years = {name: jobs[name].str[:4] + ending for name in ("Start", "Stop")}
        jobs.assign(**years).to_csv(folder / "jobs.csv", index=False)
        doses.append((found := study()).deaths["cumulative"])
    assert doses[0].equals(doses[1])
    assert "after a gap" not in set(found.history.audit["problem"])
    exact = jobs.assign(Start=jobs["Start"].str[:4], Stop=jobs["Stop"].str[:4].astype(int) + 1)
    exact.to_csv(folder / "jobs.csv", index=False)
    found = study(jobs={"exact_times": True}).deaths
    np.testing.assert_allclose(found["cumulative"], raw.truth["dose"], atol=1e-9)


@pytest.mark.parametrize(("exact", "half"), [(None, 0.5), (True, 0)])
def test_whole_ages_and_births_are_completed_years_unless_exact(raw, folder, study, exact, half):
    truth = raw.truth
    rewrite(folder, raw, a=(lived := truth["age"] // 1), b=truth["born"])
    held = {"Worker": truth["id"], "start": 1950.25, "stop": 1962.25 + truth.index % 2}
    pd.DataFrame(held).assign(intensity=1).to_csv(folder / "jobs.csv", index=False)
    deaths = {"born": "b", "died": None, "age": "a", "exact_times": exact}
    found = study(deaths=deaths, jobs={"matrix": None, "lag": 20}).deaths
    year = truth["born"] + lived + 2 * half
    dose = (np.minimum(year - 20, held["stop"]) - 1950.25).clip(0)
    np.testing.assert_allclose(
        found[["age", "year", "cumulative"]], np.c_[lived + half, year, dose], atol=1e-9
    )


def test_the_deaths_without_jobs_are_unexposed_or_left_out(raw, folder, study):
    pd.read_csv(folder / "jobs.csv")[60:].to_csv(folder / "jobs.csv", index=False)
    (problem,) = problems(study)
    assert "20 workers" in problem and 'no_jobs = "unknown"' in problem
    used = raw.truth["cause"] != "other"
    for no_jobs, dose, first in (("unexposed", 0, 0), ("unknown", np.nan, 20)):
        found = study(jobs={"no_jobs": no_jobs})
        expected = raw.truth["dose"].mask(raw.truth.index < 20, dose)
        np.testing.assert_allclose(found.deaths["cumulative"], expected, atol=1e-9)
        assert found.fit().nobs == used[first:].sum()


def test_a_last_job_without_an_end_lasts_until_retirement(raw, folder, study):
    truth = raw.truth
    held = {"Worker": truth["id"], "start": (truth["born"] + 30).astype(str) + "-01-01"}
    pd.DataFrame(held).assign(stop=None, intensity=2).to_csv(folder / "jobs.csv", index=False)
    assert "retirement_age" in problems(lambda: study(jobs={"matrix": None}))[0]
    found = study(jobs={"matrix": None, "retirement_age": 60}).deaths
    np.testing.assert_allclose(found["cumulative"], 2 * (np.minimum(truth["age"] - 10, 60) - 30))


def test_nest_says_whether_one_cause_holds_another(raw, folder, study):
    rates = pd.read_csv(folder / "rates.csv").rename(columns={"lung": "lung cancer"})
    rates.assign(**{"all cancers": rates.pop("other") + rates["lung cancer"]}).to_csv(
        folder / "rates.csv", index=False
    )
    truth = raw.truth
    rewrite(folder, raw, c=truth["cause"].replace({"lung": "lung cancer", "other": "all cancers"}))
    changes = PLAIN | {"model": PLAIN["model"] | {"case": "lung cancer", "control": "all others"}}
    changes["deaths"] = dict.fromkeys(["icd", "revision", "groups", "other"]) | {"cause": "c"}
    with pytest.raises(ValueError, match=r"may overlap 'lung cancer'.*nest = .* under \[rates\]"):
        study(**changes)
    others = truth[["heart", "stroke", "other"]].sum(axis=1)
    for parts, control in ((["lung cancer"], others), ([], others + truth["lung"])):
        found = study(rates={"nest": {"all cancers": parts}}, **changes).fit()
        exog, offset = sm.add_constant(truth["dose"]), np.log(truth["lung"] / control)
        theirs = sm.GLM(truth["cause"] == "lung", exog, sm.families.Binomial(), offset=offset)
        assert found.params.tolist() == pytest.approx(theirs.fit().params.tolist(), rel=1e-6)


def test_a_faulty_option_hides_nothing_and_rows_count_from_one(folder, study):
    found = problems(
        lambda: study(
            deaths={"missing": {"plnt": 9}, "id": "Wrker"}, jobs=None, model={"dose": "sx"}
        )
    )
    assert [own.split(": ")[0].split(", ")[1] for own in found] == [
        "[deaths] id",
        "[deaths] missing",
        "[model] dose",
    ]
    deaths = pd.read_csv(folder / "deaths.csv", dtype=str)
    deaths.loc[0, "Birth date"] = "9999-12-31"
    deaths.to_csv(folder / "deaths.csv", index=False)
    assert "1 row (1)" in problems(study)[0]


def test_groups_that_are_not_those_of_the_rates(folder, study):
    rates = pd.read_csv(folder / "rates.csv").rename(
        columns={"lung": "162", "heart": "410", "stroke": "436", "other": "011"}
    )
    rates = rates.melt(["sex", "age", "year"], var_name="icd9", value_name="deaths").assign(
        population=1e8
    )
    rates.assign(deaths=(1000 * rates["deaths"]).round()).to_csv(folder / "codes.csv", index=False)
    groups = {"lung": "162", "heart": "410", "stroke": "436", "other": "011"}
    changes = {
        "rates": {"file": "codes.csv", "per": None, "groups": groups, "person_years": "population"}
    }
    same = study(deaths={"groups": None, "other": None}, **changes).fit()
    assert same.params.tolist() == pytest.approx(study().fit().params.tolist())
    wider = {"lung": "162, 011", "heart": "410", "stroke": "436"}
    with pytest.raises(ValueError, match="not those of the rates.*give 'lung'.*give 'other'"):
        study(deaths={"groups": wider}, **changes)


def test_no_column_of_the_file_is_written_over(raw, folder, study):
    rewrite(folder, raw, age_at_first_exposure=raw.truth.index, start_age=1)
    found = study(**PLAIN).deaths
    assert found["age_at_first_exposure"].tolist() == list(range(400))
    assert set(found["start_age"]) == {1}


def test_a_level_split_by_a_stray_mark(raw, folder, study):
    rewrite(folder, raw, Plant=raw.truth["plant"].mask(raw.truth.index < 9, "north."))
    with pytest.raises(ValueError, match=r"'north\.'.*'north'|'north'.*'north\.'"):
        study()


def test_init_passes_over_columns_that_only_sound_right():
    frame = pd.DataFrame(
        {
            "plantid": 1,
            "ssn": [5, 6],
            "age_first_exposure": 20,
            "exposed": 1,
            "cum_wlm": 3.0,
            "Age (years)": 60,
        }
    )
    assert guess_columns(frame) == {"id": "ssn", "age": "Age (years)", "dose": "cum_wlm"}


def test_a_column_called_age_that_is_another_age(raw, folder, study):
    rewrite(folder, raw, age=20 + raw.truth.index % 9)
    with pytest.warns(UserWarning, match="over a year from the age at death in 400 rows"):
        found = study(**PLAIN).deaths
    assert found["age_in_file"].max() == 28 and found["age"].min() > 57
    changes = PLAIN | {"model": PLAIN["model"] | {"adjust": "Age"}}
    assert "Write age_in_file" in problems(lambda: study(**changes))[0]


def test_niosh_brings_its_own_groups(raw, folder, study):
    lung, heart = "MN of trachea, bronchus, and lung", "Diseases of the heart (Major)"
    rates = {"file": str(shared("us_119ucod_recent.rda")), "per": None, "select": {"race": "w"}}
    deaths = {"groups": None, "other": None}
    found = study(rates=rates, deaths=deaths, model={"case": lung.lower(), "control": heart}).fit()
    counts = raw.truth["cause"].value_counts()
    assert (found.n_cases, found.n_controls) == (counts["lung"], counts["heart"])


def test_init_guesses_the_columns(raw, folder, capsys, monkeypatch):
    monkeypatch.chdir(folder)
    assert main(["init", "deaths.xlsx", "--missing", "plant=east"]) == 0
    text = capsys.readouterr().out
    Path("new.toml").write_text(text)
    blanks = [
        own.split(": ")[0].split(", ")[1]
        for own in problems(lambda: pmr.Study.from_file("new.toml"))
    ]
    assert blanks == [
        "[deaths] revision",
        "[rates] file",
        "[model] case",
        "[model] control",
        "[model] dose",
    ]
    for old, new in {
        'revision = ""': 'revision = 9\nother = "other"',
        "# groups =": "groups =",
        'file = ""': 'file = "rates.csv"',
        "# per =": "per =",
        '# [jobs]\n# file = "jobs.csv"': '[jobs]\nfile = "jobs.csv"',
        "# matrix =": "matrix =",
        "# lag =": "lag =",
        'case = ""': 'case = "lung"',
        '[""]': '"all others"',
        'dose = ""': 'dose = "cumulative"',
    }.items():
        text = text.replace(old, new)
    Path("new.toml").write_text(text)
    found = pmr.Study.from_file("new.toml")
    np.testing.assert_allclose(found.deaths["cumulative"], raw.truth["dose"], atol=1e-9)
    assert found.fit().n_controls == (raw.truth["cause"] != "lung").sum()


def test_init_keeps_odd_headers_from_becoming_keys(tmp_path, capsys):
    frame = pd.DataFrame(
        {'dose "a"\n[model]': [1, 2], "AGE_AT_DEATH": 60, "YOD": 1970, "Cause": "lung"}
    )
    frame.to_csv(tmp_path / "d.csv", index=False)
    assert main(["init", str(tmp_path / "d.csv")]) == 0
    (tmp_path / "s.toml").write_text(capsys.readouterr().out)
    assert all(
        "It is blank" in own for own in problems(lambda: pmr.Study.from_file(tmp_path / "s.toml"))
    )


def test_distributions():
    assert _read({"lognormal": [7, 14]}).ppf([0.025, 0.975]) == pytest.approx([7, 14])
    assert _read({"uniform": [0.5, 0.7]}).support() == pytest.approx((0.5, 0.7))
    assert _read({"triangular": [1, 2, 6]}).mean() == pytest.approx(3)


@pytest.mark.parametrize(
    ("value", "kind", "text"),
    [
        (0.50004, "percent", "50.004%"),
        (0.99996, "percent", ">99.9%"),
        (0.9996, "ratio", "0.9996"),
        (0.049996, "p", "0.049996"),
        (0.0123, "ratio", "0.012"),
        (-np.inf, "ratio", "-\u221e"),
    ],
)
def test_a_figure_is_not_rounded_onto_a_threshold(value, kind, text):
    assert write(value, kind) == text


def test_the_manuals_study_file_has_only_known_keys(tmp_path):
    page = (Path(__file__).parents[2] / "docs/study-file.md").read_text()
    (tmp_path / "s.toml").write_text(page.split("```toml\n")[1].split("```")[0])
    found = problems(lambda: pmr.Study.from_file(tmp_path / "s.toml"))
    assert len(found) == 4 and all("There is no file" in own for own in found)


def test_the_study_is_not_changed_through_what_it_gives(folder):
    found = pmr.Study.from_file(write_study(folder / "study.toml"))
    first, deaths = found.fit(), found.deaths
    params = first.params.copy()
    deaths["cumulative"] = 0.0
    first.remove_data()
    assert found.fit().params.equals(params) and found.deaths["cumulative"].any()


@pytest.mark.parametrize("control", [["heart", "stroke"], "other", "heart", "all others"])
def test_a_cause_that_no_codes_make_is_not_passed_over(study, control):
    deaths = {"groups": {"lung": "162", "heart": "410-414"}, "other": "other"}
    with pytest.raises(ValueError, match="No group of ICD codes makes 'stroke'.*count as 'other'"):
        study(deaths=deaths, model={"control": control})


def test_codes_in_no_group_are_among_all_others(study):
    model, deaths = {"control": "all others"}, {"groups": {"lung": "162"}, "other": None}
    found, grouped = study(deaths=deaths, model=model).fit(), study(model=model).fit()
    assert found.nobs == 400 and found.params.tolist() == pytest.approx(grouped.params.tolist())


def test_a_study_of_both_sexes_is_told_if_nothing_allows_for_sex(study):
    def told(**changes):
        section = Section("model", "")
        _cautions(Analyses(study(**changes)._inputs), section)
        return any("Nothing allows for sex" in text for text in section.cautions)

    assert not told()
    assert told(rates=None, model={"strata": {"age": 5}})
    assert not told(rates=None, model={"strata": {"age": 5, "sex": True}})
    assert not told(rates=None, model={"adjust": "C(sex)"})
    assert told(rates=None, model={"adjust": "age:C(sex)"})


def test_revisions_may_be_written_out(study, folder, raw):
    plain = study(deaths={"revision": 9}).deaths["cause"]
    rewrite(folder, raw, version=np.where(raw.truth.index % 2, "ICD-9", "icd 9"))
    assert study(deaths={"revision": "version"}).deaths["cause"].equals(plain)
    assert study(deaths={"revision": "ICD-9"}).deaths["cause"].equals(plain)
    for wanted in (9, "ICD 9"):
        chosen = study(deaths={"revision": "version", "select": {"version": wanted}})
        assert chosen.deaths["cause"].equals(plain)
