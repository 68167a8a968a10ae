"""The simulated study by the command line alone, against figures worked out apart."""

import hashlib
import json
import os
import re
import shutil
import zipfile

import lxml.html
import numpy as np
import openpyxl
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, special, stats

import pmrlogit as pmr
from pmrlogit._cli import main

from ..helpers import SLOPE
from .formats import all_text, check_formats
from .simulated import CODES, LEVELS, rate, write_study

ENDINGS = (".html", ".docx", ".xlsx", ".json")
MARKUP = "=1+1 <img src=x onerror=alert(1)> & {{ 7*7 }} $a_b$ " + "W" * 70


def run(*arguments, stem):
    outputs = [word for ending in ENDINGS for word in ("-o", f"{stem}{ending}")]
    assert main([*map(str, arguments), *outputs]) == 0
    found = json.loads(stem.with_suffix(".json").read_text())
    return found, {name: pd.DataFrame(own["rows"]) for name, own in found["tables"].items()}


def by_hand(truth, dose="dose", controls=("heart", "stroke")):
    """Give the deaths used, and minus the log-likelihood of the linear model."""
    used = truth[truth["cause"].isin(["lung", *controls])]
    offset, y = np.log(used["lung"] / used[list(controls)].sum(axis=1)), used["cause"] == "lung"

    def deviance(p):
        odds = p[0] + p[1] * (used["plant"] == "south") + offset + np.log1p(p[2] / 100 * used[dose])
        return -2 * special.log_expit(np.where(y, odds, -odds).astype(float)).sum()

    return used, deviance


def least(function, start):
    return optimize.minimize(function, start, method="Nelder-Mead", tol=1e-8)


def in_browser(paths):
    """Open each page at a phone's width and as on paper, and give its number of printed pages."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None:
        return None
    from playwright.sync_api import sync_playwright

    overflowing = """() => [...document.querySelectorAll('body *')].filter(e => {
        const box = e.getBoundingClientRect(), inline = getComputedStyle(e).display == 'inline';
        return box.width && (box.left < -0.5 || box.right > innerWidth + 0.5
            || (!inline && e.scrollWidth > e.clientWidth + 1));
    }).map(e => e.outerHTML.slice(0, 80))"""
    pages = []
    with sync_playwright() as driver:
        page, asked, errors = driver.chromium.launch(executable_path=browser).new_page(), [], []
        page.on("request", lambda request: asked.append(request.url))
        for event in ("pageerror", "console", "dialog", "requestfailed"):
            page.on(event, lambda problem: errors.append(problem))
        for path in paths:
            page.goto(path.as_uri())
            assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
            # 658 pixels are A4 within its margins.
            for media, width in (("screen", 320), ("screen", 820), ("print", 658)):
                page.emulate_media(media=media)
                page.set_viewport_size({"width": width, "height": 800})
                assert page.evaluate(overflowing) == [], (path.name, media, width)
            pages.append(len(re.findall(rb"/Type\s*/Page\b", page.pdf(format="A4"))))
        page.evaluate("document.querySelector('td').style.minWidth = '60rem'")
        assert page.evaluate(overflowing)  # The check can fail.
    assert asked == [path.as_uri() for path in paths] and errors == []
    return pages


def test_from_raw_files_to_four_formats(raw, folder, capsys):
    report, tables = run("run", folder / "study.toml", stem=folder / "report")
    out, err = capsys.readouterr()
    assert out.splitlines() == [f"Wrote {folder / 'report'}{ending}" for ending in ENDINGS]
    assert "Reading deaths.xlsx ..." in err and "Sensitivity analysis ..." in err
    assert check_formats(folder / "report") > 300
    assert [name for name, own in report["sections"].items() if own["failure"]] == []
    assert "simulated" in report["note"] and report["seed"] == 7
    for own in report["files"]:
        assert own["sha256"] == hashlib.sha256((folder / own["file"]).read_bytes()).hexdigest()
    assert len(report["files"]) == 5

    truth = raw.truth
    used, deviance = by_hand(truth)
    best, cases = least(deviance, [0, 0, 2]), used[used["cause"] == "lung"]
    excess, estimate = best.x[2] / 100, report["estimates"][-1]
    assert [own["estimate"] for own in report["estimates"]] == pytest.approx(
        [*best.x[:2], excess], abs=1e-6
    )
    for limit in (estimate["lower"], estimate["upper"]):
        held = least(lambda p, b=100 * limit: deviance([*p, b]), best.x[:2])
        assert held.fun - best.fun == pytest.approx(stats.chi2.ppf(0.95, 1), abs=1e-4)
    assert tables["records"]["rows"].tolist() == [
        400, 400 - len(used), len(cases), len(used) - len(cases), 1200, 1200
    ]  # fmt: skip
    described = tables["description"].set_index("what")
    assert described.loc["Age at death", "cases_q1"] == pytest.approx(
        np.percentile(cases["age"], 25)
    )
    assert described.loc["sex = F", "cases_share"] == pytest.approx((cases["sex"] == "F").mean())
    assert described.loc["Exposed (above 0)", "cases"] == (cases["dose"] > 0).sum()
    shares = truth[list(CODES)].div(truth[list(CODES)].sum(axis=1), axis=0)
    assert tables["all_causes"]["expected"].tolist() == pytest.approx(shares.sum().tolist())
    risks = tables["relative_risks"]
    assert risks["estimate"].tolist() == pytest.approx(1 + excess * risks["dose"], rel=1e-5)
    assert f"be {risks['estimate'][1]:.2f} times" in report["findings"][1]
    share = 1 - 1 / (1 + excess * cases["dose"])
    assert tables["attributable_fraction"]["estimate"].tolist() == pytest.approx(
        [share.mean(), share[share > 0].mean()], rel=1e-5
    )
    assert tables["case_bounds"]["assigned_share"][1] == pytest.approx(
        share[share > 0].mean(), rel=1e-5
    )
    lagged = least(by_hand(truth, "dose_20")[1], best.x)
    assert tables["lags"].set_index("lag").loc[20, "llf"] == pytest.approx(-lagged.fun / 2)
    heart = least(by_hand(truth, controls=["heart"])[1], best.x).x[2] / 100
    assert tables["control_causes"].set_index("choice").loc[
        "Only heart", "estimate"
    ] == pytest.approx(heart, rel=1e-4)
    smokers = stats.beta(28, 12).median()
    bias = (1 + 0.5 * smokers) / 1.3 * 6.4 / (1 + 9 * smokers)
    assert tables["bias"]["estimate"][1] == pytest.approx(risks["estimate"][1] * bias, rel=1e-3)

    # The rest are the library's, called as a script would.
    rates = pmr.read_rates(folder / "rates.csv", per=1e5)
    causes = {"case": "lung", "control": ["heart", "stroke"], "rates": rates}
    found = pmr.exposure_response("cause ~ C(plant)", truth, "dose", **causes)
    assert tables["categories"]["estimate"].tolist() == pytest.approx(
        found.categories["estimate"].tolist()
    )
    assert tables["trend"]["pvalue"][0] == pytest.approx(found.trend["pvalue"])
    found = pmr.sensitivity("cause ~ C(plant)", truth, risk=pmr.AdditiveExcess("dose"), **causes)
    assert tables["sensitivity"]["estimate"].tolist() == pytest.approx(
        [own.params["err[dose]"] for own in found.fits.values()], rel=1e-6
    )
    assert tables["healthy_worker"]["pvalue"].tolist() == pytest.approx(
        found.healthy_worker["pvalue"].tolist(), rel=1e-5
    )
    methods = report["sections"]["methods"]["text"]
    for phrase in (
        "ICD-9",
        "job-exposure matrix",
        "last 10 years",
        "linear in cumulative",
        "smoking",
    ):
        assert phrase in methods[0]
    assert "matched on" not in methods[0] and methods[1].startswith("[1] Robins JM, Blevins")


def test_a_study_file_states_the_share_of_each_level(raw, folder):
    one = raw.truth.query("cause == 'lung' and plant == 'north' and dose > 30").iloc[0]["id"]
    found = []
    for plant in ("north", {"north": 1, "south": 0}, {"north": 0.5, "south": 0.5}):
        write_study(folder / "study.toml", attribution={"baseline": {"plant": plant}})
        claim = pmr.Study.from_file(folder / "study.toml").claim(one)
        found.append(claim.tables["bounds"]["lower_bound"].item())
    assert found[0] == pytest.approx(found[1]) != found[2]


def test_a_claim(raw, folder):
    truth = raw.truth
    one = truth.query("cause == 'lung' and plant == 'north' and dose > 30").iloc[0]
    write_study(folder / "study.toml", attribution={"baseline_smr": 2, "horizon": 85})
    claim, tables = run("claim", folder / "study.toml", "--id", one["id"], stem=folder / "claim")
    check_formats(folder / "claim")
    used, deviance = by_hand(truth)
    _, south, excess = least(deviance, [0, 0, 2]).x / [1, 1, 100]
    # The table's rates are those of the controls' mix of plants.
    level = 2 / np.exp(south * (used.query("cause != 'lung'")["plant"] == "south")).mean()

    # His hazards on a fine grid, from his own jobs and the rates' formula.
    born, step = one["born"], 0.002
    ages, intensity = np.arange(one["first"] + step / 2, 85, step), 0
    for job in pd.read_csv(folder / "jobs.csv").query("Worker == @one.id").itertuples():
        years = born + ages - 10
        held = (years >= int(job.Start[:4])) & (years < int(job.Stop[:4]) + 1)
        intensity = intensity + held * np.where(years < 1960, *LEVELS[job.Job])
    years = np.clip(born + ages, 1950, 2014)
    lung, *others = (rate(cause, ages, years, one["sex"]) / 1e5 for cause in CODES)
    risk, now = 1 + excess * np.cumsum(intensity) * step, np.searchsorted(ages, one["age"])
    spared = np.exp(
        np.cumsum(level * lung * (risk - 1)) * step
    )  # Survival unexposed, over exposed.
    bounds = tables["bounds"].iloc[0]
    assert bounds["assigned_share"] == pytest.approx(1 - 1 / (1 + excess * one["dose"]), rel=1e-5)
    assert bounds["lower_bound"] == pytest.approx(1 - spared[now] / risk[now], abs=5e-4)
    alive = np.exp(-np.cumsum((level * lung + sum(others))[now:]) * step)
    lost = bounds["assigned_share"] * alive.sum() * step
    assert tables["years_lost"]["estimate"][0] == pytest.approx(lost, rel=2e-3)
    assert not {"lower", "upper"} & set(tables["bounds"]) and len(tables["confidence_limits"]) == 3
    text = all_text(folder / "claim.html")
    assert set(re.findall(r"W\d{5}", text)) == {one["id"]} and "2 times the reference" in text
    assert "no legal" in text and claim["id"] == one["id"]
    assert in_browser([folder / "claim.html"]) in (None, [2])


def test_all_others_and_a_claim_from_a_total_beside_some_causes(raw, folder, study):
    rates = pd.read_csv(folder / "rates.csv")
    rates["All causes"] = rates[list(CODES)].sum(axis=1)
    rates.drop(columns=["stroke", "other"]).to_csv(folder / "total.csv", index=False)
    shared = {"bias": None, "model": {"control": "all others"}}
    deaths = {"groups": {"lung": "162", "heart": "410-414"}, "other": None}
    found = study(rates={"file": "total.csv"}, deaths=deaths, **shared)
    best = least(by_hand(raw.truth, controls=["heart", "stroke", "other"])[1], [0, 0, 2])
    assert found.fit().params.tolist() == pytest.approx(best.x / [1, 1, 100], abs=1e-6)
    one = raw.truth.query("cause == 'lung' and dose > 30").iloc[0]
    claim, itemised = found.claim(one["id"]), study(**shared).claim(one["id"])
    assert not claim.failures and not any("compete" in own for own in claim.warnings)
    share = 1 - 1 / (1 + best.x[2] / 100 * one["dose"])
    assert claim.tables["bounds"]["assigned_share"].item() == pytest.approx(share, rel=1e-5)
    for name in ("bounds", "years_lost"):
        pd.testing.assert_frame_equal(claim.tables[name], itemised.tables[name], rtol=1e-6)


def test_who_can_have_a_claim(raw, study):
    found, truth = study(bias=None), raw.truth.set_index("id")
    with pytest.raises(
        ValueError, match="not among the model's cases: this person died of 'heart'"
    ):
        found.claim(truth.query("cause == 'heart'").index[0])
    with pytest.raises(ValueError, match="No row of deaths.csv has the id 'W999'"):
        found.claim("W999")
    claim = found.claim(truth.query("cause == 'lung' and dose == 0").index[0])
    assert claim.tables["bounds"].iloc[0, 1:].tolist() == [0, 0, 0]
    assert "counts no exposure" in claim.findings[0] and not claim.failures


@pytest.fixture
def hostile(folder):
    """Give a study with markup in every label, and dirty records that name people."""
    deaths = pd.read_csv(folder / "deaths.csv", dtype=str)
    deaths["Plant"] = deaths["Plant"].replace("south", MARKUP)
    deaths["Pay"] = ["Jonquil"] + ["1200"] * (len(deaths) - 1)
    deaths.loc[5, "Birth date"] = None
    deaths.loc[deaths.index[deaths["UCOD"] == "410.0"][-3:], "Plant"] = [
        "0",
        *["see Jonquil's file"] * 2,
    ]
    text = (
        "Kept by Jonquil,,,,,,\n" + deaths.to_csv(index=False) + "Note: W00007 is Jonquil,,,,,,\n"
    )
    (folder / "<b>&.csv").write_text(text)
    jobs = pd.read_csv(folder / "jobs.csv")[3:]
    jobs["Worker"] = jobs["Worker"].replace("W00002", "w00002")
    jobs.loc[20, "Stop"] = "2050-01-01"
    jobs.to_csv(folder / "jobs.csv", index=False)
    top = {"title": MARKUP + "\x07", "note": "<r><t>simulated</t></r>"}
    named = {"file": "<b>&.csv", "recode": {"worker": {"W00399": "w00399"}}}
    named["missing"] = {"pay": ["1200 (Jonquil)"]}
    changes = {"top": top, "deaths": named, "model": {"unit": MARKUP, "risk": None}}
    of_jobs = {"lags": 10, "no_jobs": "unexposed"}
    return write_study(folder / "study.toml", **changes, bias=None, jobs=of_jobs)


def test_text_stays_text_and_nobody_is_named(hostile, capsys):
    report, _ = run("run", hostile, stem=(stem := hostile.parent / "report"))
    err = capsys.readouterr().err
    assert "1 job (row 18)" in err and "Jonquil" in err
    assert any(own.startswith("Stopped after death: 1 job.") for own in report["warnings"])
    assert "No jobs: 1 worker. They count as never exposed." in all_text(stem.with_suffix(".html"))
    assert any("Column 'pay' is kept as text" in own for own in report["warnings"])
    assert "(a rare entry)" in str(report["estimates"])
    assert "P = (" not in all_text(stem.with_suffix(".html"))
    check_formats(stem)
    for ending in ENDINGS:
        text = all_text(stem.with_suffix(ending))
        assert not re.search(r"(?i)w\d{5}|jonquil|\(rows? \d|19\d\d-\d\d-\d\d", text)
        assert MARKUP in text and "<r><t>simulated</t></r>" in text
    page = lxml.html.parse(str(stem.with_suffix(".html")))
    assert [own.get("src")[:15] for own in page.findall(".//img")] == ["data:image/png;"] * 3
    assert not page.findall(".//script") and not page.findall(".//b")
    book = openpyxl.load_workbook(stem.with_suffix(".xlsx"))
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    with zipfile.ZipFile(stem.with_suffix(".docx")) as word:
        assert b"External" not in word.read("word/_rels/document.xml.rels")
    if in_browser([stem.with_suffix(".html")]) is None:
        pytest.skip("Chromium is not installed, so the page was not opened")


def test_a_section_that_fails_says_why_and_the_rest_stands(folder, study):
    deaths = pd.read_csv(folder / "deaths.csv", dtype=str)
    deaths["x"] = 1 * ((deaths["UCOD"] == "162.9") & (deaths.index % 3 == 0))
    deaths.to_csv(folder / "deaths.csv", index=False)
    model = {"dose": "x", "risk": None, "adjust": None, "unit": None}
    report = study(jobs=None, model=model).report()
    assert set(report.failures) == {
        "Bias analysis",
        "Attributable fraction",
        "Probability of causation",
    }
    assert all("no finite estimate" in why for why in report.failures.values())
    assert "no finite estimate" in report.findings[1] and "to \u221e" in report.findings[1]
    assert report.tables["model"]["estimate"][0] == np.inf and len(report.tables["all_causes"]) == 4


def test_a_matched_study_without_rates(raw, study):
    model = {"risk": None, "adjust": None, "strata": {"age": 10, "sex": True}, "breaks": [20]}
    report = study(rates=None, bias=None, model=model, jobs={"lags": 10}).report()
    used = by_hand(raw.truth)[0]
    sets = (used["age"] // 10).astype(str) + used["sex"]
    mixed = (used["cause"] == "lung").groupby(sets).transform("nunique") == 2
    used, sets = used[mixed], sets[mixed]
    theirs = sm.ConditionalLogit(used["cause"] == "lung", used[["dose"]] / 100, groups=sets)
    assert theirs.score(100 * report.tables["model"]["estimate"].to_numpy()) == pytest.approx(
        0, abs=1e-6
    )
    assert report.tables["categories"]["category"].tolist() == ["0 to <20", "20 or more"]
    assert all("no section [rates]" in why for why in report.failures.values())
    assert len(report.failures) == 4 and not any("Nothing allows" in w for w in report.warnings)
    text = report._document.sections[-2].blocks[0].lines[0]
    assert "matched on age at death in groups of 10 and sex" in text and "offset" not in text
    assert "healthy" not in text and "Proportionate mortality ratios" not in text


def test_the_sensitivity_table_keeps_other_matching(raw, study):
    model = {"risk": None, "adjust": None, "strata": {"plant": True}, "ln_rr": "free"}
    report = study(bias=None, model=model, jobs={"lags": 10}).report()
    used, table = by_hand(raw.truth)[0], report.tables["sensitivity"].set_index("label")
    exog = np.c_[used["dose"] / 100, used["sex"] == "M", used["age"] / 100 - 0.7]
    theirs = sm.ConditionalLogit(1 * (used["cause"] == "lung"), exog, groups=used["plant"])
    expected = theirs.fit(method="newton").params.iloc[0] / 100
    assert table.loc["Adjusted for age", "estimate"] == pytest.approx(expected, rel=1e-5)
    assert len(table) == 6 and not report.failures


def test_pairs_that_share_a_sex(raw, folder, study):
    truth = raw.truth.query("cause != 'other'")
    rank = truth.groupby(["sex", truth["cause"] == "lung"]).cumcount()
    deaths = pd.read_csv(folder / "deaths.csv", dtype=str).assign(
        pair=truth["sex"] + rank.astype(str)
    )
    deaths.to_csv(folder / "deaths.csv", index=False)
    model = {"risk": None, "adjust": None, "strata": "pair"}
    report = study(bias=None, model=model, jobs={"lags": 10}).report()
    table = report.tables["sensitivity"]
    assert table["estimate"][:4].notna().all() and report.findings[2].startswith("Over 4 ways")


def test_a_lower_rate_with_exposure_is_not_called_harm(raw, study):
    model = {"case": "heart", "control": "lung", "risk": None, "adjust": "I(cumulative**2)"}
    changes = {"deaths": {"select": {"sex": "M"}}, "jobs": {"lags": 10}, "model": model}
    found = study(bias={"exposed": 0.7}, **changes)
    report = found.report()
    assert list(report.failures) == ["Control causes"] and "sex is M" in report.findings[0]
    assert not any("caused or brought" in own for own in report.findings)
    assert sum("lower with exposure" in own for own in report.warnings) == 1
    claim = found.claim(
        raw.truth.query("cause == 'heart' and sex == 'M' and 20 < dose < 40")["id"].iloc[0]
    )
    assert "no evidence of harm" in claim.findings[1] and not claim.failures
    assert "Nothing here is corrected for smoking" in str(claim._document.sections[2].blocks)


def test_a_multistage_claim_shows_the_exposure_that_it_uses(raw, study):
    model = {"risk": "multistage", "stages": 5, "affected_stage": 3, "adjust": "C(Plant) + C(sex)"}
    one = raw.truth.query("cause == 'lung' and dose > dose_20 and age > 66").iloc[0]
    claim = study(bias=None, model=model, jobs={"lag": 20}).claim(one["id"])
    assert claim.tables["exposure"]["value"][0] == pytest.approx(one["dose"]) and not claim.failures


def test_a_start_after_death_is_refused(raw, study):
    one = raw.truth.query("cause == 'lung' and dose > 0 and age < 70").iloc[0]
    with pytest.raises(ValueError, match="start_age is missing, or is after death"):
        study(attribution={"start_age": 70}).claim(one["id"])


def test_no_input_or_earlier_report_is_harmed(raw, folder, capsys, monkeypatch):
    path, old = write_study(folder / "study.toml", jobs={"lags": 10}), folder / "old.json"
    old.write_text("earlier")
    os.link(folder / "deaths.xlsx", folder / "linked.xlsx")
    before = {own: own.read_bytes() for own in folder.iterdir()}
    for name, message in {
        "deaths.xlsx": "is an input",
        "linked.xlsx": "is an input",
        "report.doc": "Did you mean '.docx'",
        "absent/report.html": "does not exist",
    }.items():
        assert main(["run", str(path), "-o", str(old), "-o", str(folder / name)]) == 1
        err = capsys.readouterr().err
        assert message in err and "The records ..." not in err
    monkeypatch.setattr("openpyxl.Workbook.save", lambda *_: folder.write_text("A full disk"))
    outputs = ["-o", str(old), "-o", str(folder / "new.xlsx")]
    case = raw.truth.query("cause == 'lung'")["id"].iloc[0]
    assert main(["claim", str(path), "--id", case, *outputs]) == 1
    assert "Writing new.xlsx" in capsys.readouterr().err
    assert {own: own.read_bytes() for own in folder.iterdir()} == before


def test_the_demo_writes_the_nickel_report(tmp_path, capsys):
    assert main(["demo", "-o", str(tmp_path / "nickel.json")]) == 0
    assert capsys.readouterr().out.splitlines()[-1] == f"Wrote {tmp_path / 'nickel.json'}"
    report = json.loads((tmp_path / "nickel.json").read_text())
    assert report["estimates"][1]["estimate"] == pytest.approx(SLOPE, rel=1e-6)
    assert [own["rows"] for own in report["tables"]["records"]["rows"]] == [679, 47, 56, 137, 439]
    assert any("reject a constant healthy worker effect" in own for own in report["warnings"])
    assert any("9 deaths" in own for own in report["warnings"])
