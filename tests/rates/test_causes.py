"""Deaths and rates must agree on what each cause holds."""

import io
import pickle
import unicodedata

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pmrlogit as pmr
from pmrlogit import cohort
from pmrlogit.exceptions import ValueWarning

from ..helpers import (
    R_COHORT,
    RATES,
    R,
    nickel,
    reference,
    shared,
    to_places,
    us_white_male_rates,
)

NICKEL = pmr.datasets.load_nickel()
PER_MILLION = RATES.to_frame().pipe(lambda f: f.assign(**(f[RATES.causes] * 1e6).round()))
EVERY = PER_MILLION[RATES.causes].sum(axis=1)
WITH_HEART = NICKEL.assign(cause=NICKEL["cause"].mask(NICKEL["icd"].between(410, 456), "heart"))
# From R: the PMR of lung cancer among all 632 deaths, the expected deaths, and the fit's slope.
PMR, EXPECTED = to_places(R_COHORT["pmr_among_all"], 6), to_places(R_COHORT["expected_all"], 4)
SLOPE = to_places(R["ln_rr_fixed"]["params"][1], 8)


def table(frame, per=1e6):
    return pmr.RateTable(frame, per=per).extend()


def through_csv(frame, **options):
    return pd.read_csv(io.StringIO(frame.to_csv(index=False, **options)))


def relabelled(labels, data=NICKEL):
    return data.assign(cause=data["cause"].astype(object).map(lambda c: labels.get(c, c)))


def lung_pmr(data, rates, case="lung", control=None):
    control = rates.others(case) if control is None else control
    return cohort.proportionate_mortality_ratio(data, rates, case=case, control=control)


@pytest.mark.parametrize(
    "name", ["all", "All causes", "TOTAL", "all_cause_mortality", "Toutes causes", "A00-Y89"]
)
@pytest.mark.parametrize("kept", [[], ["lung", "nasal"], ["lung", "nasal", "other"]])
def test_a_total_counts_every_death(name, kept):
    rates = table(PER_MILLION[["age", "year", *kept]].assign(**{name: EVERY}))
    found = cohort.smr(WITH_HEART, rates, case=name).iloc[0]
    assert [found["observed"], found["expected"]] == [632, EXPECTED]


def test_a_total_in_person_years_and_among_person_time_controls():
    rates = table(PER_MILLION.drop(columns="other").assign(all=EVERY))
    sums = cohort.person_years(NICKEL, rates).sum(numeric_only=True)
    assert sums[["observed_all", "observed_lung", "expected_all"]].tolist() == [632, 137, EXPECTED]
    assert cohort.person_time_controls(NICKEL, 9, case="all", rates=rates)["case"].sum() == 632
    with pytest.raises(ValueError, match="'emigrated'.*left follow-up alive"):
        cohort.smr(NICKEL.fillna({"cause": "emigrated"}), rates, case="all")


def test_a_sum_of_everything_is_a_total_under_any_name():
    found = cohort.smr(WITH_HEART, table(PER_MILLION.assign(x=EVERY)), case="x").iloc[0]
    assert [found["observed"], found["expected"]] == [632, EXPECTED]


def test_a_leukaemia_or_a_subtotal_is_not_taken_for_every_death():
    rates = table(PER_MILLION.assign(ALL=np.arange(150) % 9))
    assert cohort.smr(relabelled({"nasal": "ALL"}), rates, case="ALL")["observed"].item() == 56
    cancers = RATES.combine(total=["lung", "nasal"])
    assert cohort.smr(NICKEL, cancers, case="total")["observed"].item() == 193
    only = table(cancers.to_frame().drop(columns="other"), per=1)
    with pytest.warns(ValueWarning, match="'other'.*left out, as its causes add up"):
        cohort.smr(NICKEL, only, case="total")


def test_a_total_is_no_control():
    rates = table(PER_MILLION.drop(columns="other").assign(all=EVERY))
    for call in (
        lambda: lung_pmr(NICKEL, rates, control="all"),
        lambda: nickel(rates=rates, data=relabelled({"other": "all"}), control="all"),
        lambda: pmr.Hazards.from_rates(rates, "lung", other="all", birth_year=1900, start_age=30),
    ):
        with pytest.raises(ValueError, match="count 'lung' twice.*others"):
            call()
    with pytest.raises(ValueError, match="count 'lung' twice"):
        rates.log_ratio(NICKEL, "lung", "all")
    lone = table(PER_MILLION[["age", "year"]].assign(all=EVERY))
    with pytest.raises(ValueError, match="count 'lung' twice"):
        pmr.Hazards.from_rates(lone, "lung", other="all", birth_year=1900, start_age=30)
    overlapping = table(PER_MILLION.assign(cancers=EVERY // 3, all=EVERY + 50))
    with pytest.raises(ValueError, match="more than the table's total"):
        lung_pmr(NICKEL, overlapping, control=["other", "cancers"])


@pytest.mark.parametrize(
    "copy",
    [
        lambda frame: frame,
        through_csv,
        lambda frame: through_csv(frame, float_format="%.4g"),
        lambda frame: through_csv(frame[frame.columns[::-1]]).astype("float32"),
    ],
    ids=["frame", "csv", "four figures", "reversed and single"],
)
def test_sums_that_overlap_are_known_again_under_any_name(copy):
    sums = {"airways": ["lung", "nasal"], "not lung": ["nasal", "other"], "x": RATES.causes}
    rates = table(copy(RATES.combine(**sums).to_frame()), per=1)
    assert {name: sorted(rates.parts(name)) for name in sums} == sums
    assert rates.parts("lung") == ["lung"] and sorted(rates.others("lung")) == ["nasal", "other"]
    assert lung_pmr(NICKEL, rates)["estimate"].item() == pytest.approx(
        R_COHORT["pmr_among_all"], 1e-4
    )
    assert cohort.smr(NICKEL, rates, case="x")["observed"].item() == 632
    assert nickel(rates=rates, case="airways").fit().n_cases == 193
    life = {"birth_year": 1900, "start_age": 30}
    found, plain = (pmr.Hazards.from_rates(t, "lung", **life).other for t in (rates, RATES))
    assert_allclose(found, plain, rtol=1e-3)
    with pytest.raises(ValueError, match="count 'nasal' twice"):
        nickel(rates=rates, case="airways", control="not lung")


@pytest.mark.parametrize("seed", range(5))
def test_groups_are_found_among_rounded_rates_and_none_is_made_up(seed):
    rng, frame = np.random.default_rng(seed), PER_MILLION[["age", "year"]]
    slopes, trends = rng.normal(0.05, 0.02, 24), rng.normal(0, 0.01, 24)
    logs = np.outer(frame["age"] - 50, slopes) + np.outer(frame["year"] - 1950, trends)
    parts = pd.DataFrame(np.exp(logs + rng.normal(3, 1, 24))).add_prefix("c")
    groups = {f"g{n}": sorted(rng.choice(parts.columns, n + 2, False)) for n in range(5)}
    whole = parts.assign(**{name: parts[own].sum(axis=1) for name, own in groups.items()})
    whole = whole[rng.permutation(whole.columns)].round(1)
    whole.iloc[rng.integers(150, size=5), rng.integers(29)] = np.nan
    rates = pmr.RateTable(frame.join(whole), per=1e5)
    found = {cause: sorted(rates.parts(cause)) for cause in rates.causes}
    assert found == {cause: [cause] for cause in parts} | groups


def test_a_total_of_four_cells():
    frame = pd.DataFrame({"age": [50, 60] * 2, "year": [1960, 1960, 1970, 1970]})
    frame = frame.assign(lung=[90, 300, 110, 340], heart=[450, 1200, 400, 1150], gut=[60, 150] * 2)
    rates = pmr.RateTable(frame.eval("x = lung + heart + gut"), per=1e5)
    assert rates.others("lung") == ["heart", "gut"]


def test_chance_makes_no_sum():
    flat = pd.DataFrame({"age": [0], "year": 1970, "lung": 1, "heart": 2, "stroke": 3, "gut": 1})
    assert pmr.RateTable(flat).others("lung") == ["heart", "stroke", "gut"]
    rng = np.random.default_rng(0)
    counts = pd.DataFrame(rng.poisson(0.4, (8, 150)) / rng.uniform(1e5, 1e6, (8, 1)))
    rare = pmr.RateTable(counts.assign(age=range(40, 80, 5), year=1970))
    assert len(rare.others(0)) == 149


def test_a_copy_is_known_from_the_frame_and_doubted_without_it():
    frame = RATES.combine(bronchus=["lung"]).to_frame()
    assert lung_pmr(NICKEL, table(frame, 1), "bronchus")["estimate"].item() == PMR
    assert table(frame.assign(bronchus=frame["lung"] / 2), 1).parts("bronchus") == ["bronchus"]
    rates = table(through_csv(frame), 1)
    with pytest.raises(ValueError, match="By their rates, 'bronchus' may overlap 'lung'"):
        rates.others("nasal")
    with pytest.raises(ValueError, match="By their rates, 'bronchus' may overlap 'lung'"):
        cohort.smr(NICKEL, rates, case="bronchus")
    assert (
        cohort.smr(NICKEL, rates.nest({"bronchus": "lung"}), case="bronchus")["observed"].item()
        == 137
    )


@pytest.mark.parametrize(
    ("name", "rates"),
    [("x", EVERY * 1.2), ("all tumours", EVERY // 4), ("all cancers", EVERY // 4)],
)
def test_a_sum_of_more_than_the_table_holds_is_doubted(name, rates):
    rates = table(PER_MILLION.assign(**{name: rates}))
    with pytest.raises(ValueError, match=f"'{name}'.*rates.nest"):
        lung_pmr(NICKEL, rates)


def test_the_us_rates_after_a_rounded_csv():
    every, lung = us_white_male_rates(), "MN of trachea, bronchus, and lung"
    frame = every.to_frame().drop(columns=["lung", "other", "heart", "all"])
    deaths = pd.read_csv(shared("miners_deaths.csv"))
    deaths = relabelled(dict.fromkeys(deaths["cause"], "Asthma") | {"lung": lung}, deaths)
    for copy in (frame, through_csv(frame), through_csv(frame, float_format="%.7f")):
        found = lung_pmr(deaths, pmr.RateTable(copy), lung)["estimate"].item()
        assert found == pytest.approx(reference("miners")["pmr"], abs=5e-5)


def test_the_remaining_causes_take_the_deaths_that_the_table_lacks():
    rest, said = RATES.others("lung"), r"'heart' in 176 rows.*counted as 'other'"
    for rates, control in ((RATES, rest), (RATES.combine(rest=rest), "rest")):
        with pytest.warns(ValueWarning, match=said):
            assert lung_pmr(WITH_HEART, rates, control=control)["estimate"].item() == PMR
        with pytest.warns(ValueWarning, match=said):
            result = nickel(data=WITH_HEART, rates=rates, control=control).fit()
        assert result.n_controls == 495
    assert pickle.loads(pickle.dumps(result)).params.equals(result.params)
    with pytest.warns(ValueWarning, match=said):
        found = pmr.sensitivity(
            "Q('cause') ~ exposure", WITH_HEART, case="lung", control=rest, rates=RATES,
            entry="age_entry", drop=["cox", "poisson", "nested_control", "matched_5", "matched_10"],
        )  # fmt: skip
    assert set(found.table.loc["Controls"].drop("nested_case")) == {"495"}


@pytest.mark.parametrize("label", ["lungs", "lung cancer"])
def test_they_take_no_death_that_may_be_a_case(label):
    data = NICKEL.assign(cause=NICKEL["cause"].mask(NICKEL.index == 0, label))
    with pytest.raises(ValueError, match=rf"'{label}' in 1 row \(0\)"):
        lung_pmr(data, RATES)


def test_an_unknown_cause_counts_only_in_the_total_of_an_smr():
    data = NICKEL.assign(cause=NICKEL["cause"].mask(NICKEL.index == 0, "unknown"))
    found = lung_pmr(data, RATES)
    assert found["deaths"].item() == 632 and found.attrs["left_out"] == {"unknown": 1}
    assert cohort.smr(data, RATES, case="other")["observed"].item() == 439
    assert (
        cohort.smr(data, table(PER_MILLION.assign(all=EVERY)), case="all")["observed"].item() == 633
    )


def test_unlisted_deaths_go_to_the_residual_cause_and_are_left_out_if_there_is_none():
    with pytest.warns(ValueWarning, match="'heart' in 176 rows.*counted as 'other'"):
        assert nickel(data=WITH_HEART).fit().n_controls == 439
    rates = table(PER_MILLION.rename(columns={"other": "heart"}).drop(columns="nasal"))
    found = cohort.mortality_odds_ratio(WITH_HEART, rates, case="lung", control="heart")
    assert found.attrs["left_out"] == {"nasal": 56, "other": 263}
    survivors = NICKEL[NICKEL["cause"] != "nasal"]
    assert cohort.smr(survivors, RATES, case="nasal")["observed"].item() == 0


def test_a_cause_under_another_name_is_not_counted_as_none():
    renamed = table(PER_MILLION.rename(columns={"lung": "lung cancer"}))
    for call in (cohort.smr, lung_pmr):
        with pytest.raises(ValueError, match="'lung' in 137 rows.*may or may not be 'lung cancer'"):
            call(NICKEL, renamed, case="lung cancer")
    french, both = relabelled({"lung": "poumon"}), RATES.combine(airways=["lung", "nasal"])
    for call in (
        lambda: cohort.smr(french, RATES, case="lung"),
        lambda: cohort.person_years(french, RATES),
        lambda: nickel(data=french, rates=both, case="airways"),
    ):
        with pytest.raises(ValueError, match="'poumon' in 137 rows.*no death from 'lung'"):
            call()
    summed = table(PER_MILLION.drop(columns="other").eval("total = lung + nasal"))
    with pytest.raises(ValueError, match="'poumon' in 137 rows.*no death from 'lung'"):
        cohort.smr(french[french["cause"] != "other"], summed, case="total")


def test_a_cause_has_no_deaths_once_the_other_labels_are_the_tables():
    data = WITH_HEART[WITH_HEART["cause"] != "nasal"]
    with pytest.raises(ValueError, match="'heart'.*no death from 'nasal'.*or 'other' if"):
        cohort.smr(data, RATES, case="nasal")
    recoded = data.replace({"cause": {"heart": "other"}})
    assert cohort.smr(recoded, RATES, case="nasal")["observed"].item() == 0


def test_a_row_that_a_coarser_label_may_belong_to_has_no_count():
    both = RATES.combine(airways=["lung", "nasal"])
    some = (NICKEL["cause"] == "lung") & (NICKEL.index % 2 == 0)
    data = NICKEL.assign(cause=NICKEL["cause"].astype(object).mask(some, "airways"))
    with pytest.warns(ValueWarning, match="'airways'.*any of several causes"):
        found = cohort.mortality_table(data, both)
    assert found.loc[["lung", "nasal"], ["observed", "estimate"]].isna().all(axis=None)
    assert found.loc["airways", "observed"] == 137 + 56


@pytest.mark.parametrize("slip", ["lugn", "lungs", "lumg", "lun"])
def test_a_slip_in_one_death_is_refused(slip):
    data = NICKEL.assign(cause=NICKEL["cause"].mask(NICKEL.index == 1, slip))
    for call in (
        lambda: cohort.smr(data, RATES, case="lung"),
        lambda: cohort.risk_sets(data, case="lung", controls=1),
        lambda: nickel(data=data, rates=None),
    ):
        with pytest.raises(ValueError, match=rf"'{slip}' in 1 row \(1\).*may not be 'lung'"):
            call()


def test_neighbouring_codes_are_no_slips():
    for lung, nasal in (("C34", "C30"), ("1620", "1600"), ("hepatitis B", "hepatitis C")):
        data = relabelled({"lung": lung, "nasal": nasal})
        assert nickel(data=data, rates=None, case=lung).fit().n_cases == 137


def test_deaths_labelled_with_a_sum_are_not_lost_to_its_part():
    rates, data = RATES.combine(airways=["lung", "nasal"]), relabelled({"nasal": "airways"})
    assert cohort.smr(data, rates, case=["nasal", "lung"])["observed"].item() == 193
    with pytest.raises(ValueError, match="'airways' in 56 rows.*finer causes"):
        lung_pmr(data, rates)
    with pytest.raises(ValueError, match="'airways' in 56 rows.*finer causes"):
        cohort.smr(data, rates, case="nasal")


NFC = "pl\u00e8vre et poumon"
NFD = unicodedata.normalize("NFD", NFC)


@pytest.mark.parametrize(
    ("in_table", "in_deaths", "asked"),
    [
        (NFD, NFC, NFC),
        (NFC, NFD, NFC),
        (NFC, NFC, NFD),
        (NFC, "PLEVRE_ET\u00a0POUMON ", NFC),
        ("lung", "Lung", "Lung"),
        ("162", 162, 162.0),
        (162, "162", "162"),
        ("011", 11.0, "011"),
    ],
)
@pytest.mark.parametrize("dtype", [object, "category"])
def test_a_label_is_found_however_it_is_written(in_table, in_deaths, asked, dtype):
    rates = table(PER_MILLION.rename(columns={"lung": in_table}))
    data = relabelled({"lung": in_deaths}).astype({"cause": dtype})
    assert nickel(data=data, rates=rates, case=asked).fit().params["exposure"] == SLOPE
    assert lung_pmr(data, rates, asked)["estimate"].item() == PMR
    assert cohort.person_years(data, rates)[f"observed_{in_table}"].sum() == 137
    assert_allclose(rates.log_ratio(data, asked, "other"), RATES.log_ratio(data, "lung", "other"))


def test_both_forms_of_an_accent_in_one_column():
    data = relabelled({"lung": NFC})
    data.loc[(data["cause"] == NFC) & (data.index % 2 == 0), "cause"] = NFD
    assert nickel(data=data, rates=None, case=NFC).fit().n_cases == 137
    assert cohort.risk_sets(data, case=NFD, controls=1)["case"].sum() == 137
    assert cohort.person_years(data).filter(like="observed").sum().tolist() == [56, 439, 137]
    with pytest.raises(ValueError, match="in both case= and control="):
        nickel(data=data, rates=None, case=NFC, control=[NFD, "other"])
    data.loc[1, "cause"] = "plevre et poumon"
    assert nickel(data=data, rates=None, case=NFC).fit().n_cases == 137


def test_codes_0_and_1_are_causes_only_if_the_table_has_them():
    deaths = NICKEL.query("cause in ['lung', 'other']")
    rates = table(PER_MILLION.rename(columns={"lung": "0", "other": "1"}))
    coded = deaths.assign(cause=1 * (deaths["cause"] == "other"))
    assert nickel(data=coded, rates=rates, case="0", control="1").fit().params["exposure"] == SLOPE
    rates = table(PER_MILLION.rename(columns={"lung": 162, "other": 999}))
    flags = deaths.assign(cause=deaths["cause"] == "lung")
    assert nickel(data=flags, rates=rates, case=162, control=999).fit().params["exposure"] == SLOPE


CANCER, LUNG, STOMACH = "Cancer (C00-C97)", "Lung (C33-C34)", "Stomach (C16)"
REST, INFECTIONS, COVID = (
    "Other sites (C00-C15, C17-C32,C35-C97)",
    "Infections (A00-B99,*U07.1)",
    "COVID (U07.1)",
)
NESTED = pd.DataFrame(
    {"age": [50, 60], "year": 2020, CANCER: [103, 257], LUNG: [41, None], STOMACH: [None, 23]}
    | {REST: [59, 227], INFECTIONS: [100, 311], COVID: [31, 170]}
)


def nested_deaths(*causes):
    return pd.DataFrame({"age_entry": 50, "age": 55, "year": 2020.5, "cause": causes})


def test_codes_in_labels_show_sums_whose_parts_are_withheld():
    for frame in (NESTED, NESTED.fillna(0), NESTED.rename(columns=str.lower)):
        rates = table(frame)
        assert [part.lower() for part in rates.parts(CANCER)] == [
            c.lower() for c in (LUNG, STOMACH, REST)
        ]
        with pytest.raises(ValueError, match="twice"):
            lung_pmr(nested_deaths(LUNG, CANCER), rates, LUNG, CANCER)
    deaths = nested_deaths(LUNG, REST, COVID, INFECTIONS)
    assert cohort.smr(deaths, table(NESTED), case=CANCER)["observed"].item() == 2
    found = lung_pmr(deaths, table(NESTED.fillna(0)), LUNG)
    assert found["expected"].item() == pytest.approx(4 * 41 / (41 + 59 + 100))
    with pytest.raises(ValueError, match=r"The rate of 'Stomach \(C16\)' is missing"):
        lung_pmr(deaths, table(NESTED), LUNG)
    rest = table(NESTED).others(COVID)
    assert rest == [LUNG, STOMACH, REST, f"rest of {INFECTIONS}"]
    assert table(NESTED).lookup(deaths[:1], rest[-1]).iloc[0, 0] == pytest.approx((100 - 31) / 1e6)


def test_codes_within_codes_nest_though_no_sum_bears_them_out():
    rates = table(NESTED[["age", "year", CANCER, LUNG, INFECTIONS]])
    with pytest.raises(ValueError, match=r"count 'Lung \(C33-C34\)' twice"):
        lung_pmr(nested_deaths(LUNG, CANCER), rates, LUNG, CANCER)
    assert rates.others(LUNG) == [INFECTIONS, f"rest of {CANCER}"]
    found = lung_pmr(nested_deaths(LUNG, CANCER), rates, LUNG)
    assert found["expected"].item() == pytest.approx(2 * 41 / (103 + 100))
    found = lung_pmr(nested_deaths(LUNG, INFECTIONS), rates, LUNG, INFECTIONS)
    assert found["expected"].item() == pytest.approx(2 * 41 / 141)


def test_the_113_causes_count_each_death_once():
    export = pmr.read_rates(shared("layouts/wonder_113_causes_age5.txt"))
    rates = pmr.RateTable(export.to_frame().fillna(0), by="sex")
    lung, heart = (next(c for c in rates.causes if c.endswith(end)) for end in ("C34)", "I22)"))
    deaths = pd.DataFrame({"age": 62, "year": 2010, "sex": "M", "cause": [lung, heart]})
    # The share of lung cancer among the export's rows for the 113 causes proper.
    share = reference("us_rates")["wonder_lung_share"]
    assert lung_pmr(deaths, rates, lung)["expected"].item() == pytest.approx(2 * share)


@pytest.mark.parametrize("label", ["lung.", "ca lung", "cancer of the lung", "(lung)"])
def test_a_cause_among_other_words_is_not_lost_in_silence(label):
    data = relabelled({"nasal": label})
    with pytest.raises(ValueError, match="56 rows .* may not be 'lung'"):
        cohort.smr(data, RATES, case="lung")


def test_a_label_that_excludes_a_cause_is_not_taken_for_it():
    for label in ("non-lung", "cancer other than lung"):
        assert (
            cohort.smr(relabelled({"nasal": label}), RATES, case="lung")["observed"].item() == 137
        )
