import copy
import datetime
import errno
import gc
import io
import pickle
import pickletools
import subprocess
import sys
import weakref
from functools import cache
from unittest import mock

import dateutil.tz
import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import pmrlogit as pmr
from pmrlogit import _saved

from ..helpers import HERE, RATES, Model, R, nickel, nickel_deaths, simulated, simulated_histories
from . import make, users


def again(result, **options):
    file = io.BytesIO()
    result.save(file, **options)
    return pmr.load(io.BytesIO(file.getvalue()))


def state_of(content):
    """Give what a file would hand to ``restore``."""
    with mock.patch.object(_saved, "restore", lambda state: state):
        return pickle.loads(content)


def saved(*names):
    return sorted(path for name in names for path in (HERE / "saved").glob(f"*_{name}.pickle"))


def name_of(path):
    return path.stem


@cache
def fresh(name):
    return make.FITS[name]()


OTHER_PYTHON = sys.version_info[:2] != (3, 11)  # Users' saved functions are then sealed.


@pytest.mark.parametrize("path", saved(*make.FITS), ids=name_of)
def test_files_of_every_format_open_whole(path):
    name = path.stem.partition("_")[2]
    old, (new, rows) = pmr.load(path), fresh(name)
    if name in ("custom", "scaled") and OTHER_PYTHON:
        assert_allclose(old.params, new.params, rtol=1e-6)
        assert f"{new.params.iloc[-1]:.4f}" in str(old.summary())
        return
    assert_allclose(old.params, new.params, rtol=1e-6)
    assert_allclose(old.cov_params(), new.cov_params(), rtol=1e-4)
    assert_allclose(old.predict(rows), new.predict(rows), rtol=1e-6)
    assert (old.dropped, old.nobs) == (new.dropped, new.nobs)
    assert "Log-likelihood" in str(old.summary())
    if name == "nickel":
        assert_allclose(old.params, R["ln_rr_fixed"]["params"])
        assert_allclose(old.test_healthy_worker()["statistic"]["age_year"], R["lr_age_year"])
    if name not in ("stripped", "calibrated", "clustered"):
        assert_allclose(old.resid, new.resid, atol=1e-6)
        assert_allclose(old.model.loglike(old.params), old.llf)


@pytest.mark.parametrize("path", saved("spline", "tensor"), ids=name_of)
def test_saved_transforms_give_patsys_columns_on_new_rows(path):
    result, deaths = pmr.load(path), nickel_deaths()
    new = deaths[:9].assign(age=np.linspace(45, 85, 9), year=np.linspace(1940.5, 1975.5, 9))
    learned = patsy.dmatrix(result.model.formula.partition("~")[2], deaths).design_info
    exog = patsy.dmatrix(learned, new)
    expected = exog @ result.params.to_numpy() + RATES.log_ratio(new, "lung", "other")
    assert_allclose(result.predict(new, which="linear"), expected, rtol=1e-9)


@pytest.mark.parametrize("path", saved("firth"), ids=name_of)
def test_a_saved_firth_fit_keeps_its_penalty(path):
    old, new = pmr.load(path), fresh("firth")[0]
    assert_allclose(old.conf_int(0.1, method="profile"), new.conf_int(0.1, method="profile"), 1e-6)


def test_calibrated_limits_outlive_format_4_and_the_deaths():
    path = HERE / "saved" / "format4_calibrated.pickle"
    keys, values = state_of(path.read_bytes())["value"][1][1][1]["memo"][1]
    stored = [ends for key, ends in zip(keys, values, strict=True) if "'calibrated'" in str(key)]
    found = pmr.load(path).conf_int(cols=[1, 2], method="calibrated", nrep=99, rng=1)
    assert_allclose(found, [[end[1][0] for end in ends] for ends in stored])
    cutoffs = [[end[1][2] for end in ends] for ends in stored]
    assert_allclose(list(found.attrs["cutoffs"].values()), cutoffs)


@pytest.mark.parametrize("path", saved("clustered"), ids=name_of)
def test_a_file_without_the_deaths_knows_its_number_of_clusters(path):
    assert pmr.load(path).f_test("Intercept").df_denom <= 7


@pytest.mark.parametrize("path", saved("subclass"), ids=name_of)
def test_a_saved_subclass_comes_back(path):
    model = pmr.load(path).model
    assert (type(model), model.site) == (users.Plant, "Clydach")


@pytest.mark.skipif(OTHER_PYTHON, reason="The class's own code was saved by Python 3.11.")
@pytest.mark.parametrize("path", saved("scaled"), ids=name_of)
def test_a_saved_subclass_of_a_risk_keeps_its_attributes(path):
    found = pmr.load(path).relative_risk({"exposure": 5}).iloc[0]
    assert_allclose(found[["lower", "upper"]], 1 + 5 * np.array(R["additive"]["limits"]), 1e-5)


@pytest.mark.parametrize("path", saved("surveyed"), ids=name_of)
def test_a_pickled_subclass_of_a_history_keeps_its_attributes(path):
    history = copy.deepcopy(pickle.loads(path.read_bytes()))
    assert (history.source, len(history.to_frame())) == ("survey", 5)


def test_a_contrast_is_pickled_with_its_fit():
    result = nickel("cause ~ 1", risk=pmr.AdditiveExcess("exposure")).fit()
    contrast = result.contrast({"exposure": 10}, rates=RATES, birth_year=1900, start_age=20)
    found = pickle.loads(pickle.dumps(contrast)).probability_of_causation(60).to_frame()
    ends = 10 * np.array(R["additive"]["limits"])
    shares = found[["assigned_share_lower", "assigned_share_upper"]].iloc[0]
    assert_allclose(shares, ends / (1 + ends), rtol=1e-6)


@pytest.mark.parametrize("path", saved("dates"), ids=name_of)
def test_saved_dates_come_back(path):
    columns = ["died", "day", "zoned", "month"]
    frame = pmr.load(path)._fit.design.frame()
    assert frame[columns].to_dict("list") == make.dated()[columns].to_dict("list")


@pytest.mark.parametrize("path", saved("rates"), ids=name_of)
def test_a_pickled_rate_table_opens(path):
    rates = pickle.loads(path.read_bytes())
    assert rates.parts("airways") == ["lung", "nasal"]
    assert_allclose(nickel(rates=rates.extend()).fit().params, R["ln_rr_fixed"]["params"])
    pd.testing.assert_frame_equal(rates.to_frame(), make.OBJECTS["rates"]().to_frame())


@pytest.mark.parametrize("path", saved("history"), ids=name_of)
def test_a_pickled_exposure_history_opens(path):
    history, deaths = pickle.loads(path.read_bytes()), nickel_deaths()
    years = (deaths["age"] - 5 - deaths["age_first"]).clip(0, 10)
    assert_allclose(history.cumulative(deaths, lag=5), deaths["exposure"] * years)
    assert_allclose(history.to_frame(), make.periods()[["id", "start", "stop", "intensity"]])


@pytest.mark.parametrize("path", saved("kept"), ids=name_of)
def test_other_pickles_open(path):
    kept = pickle.loads(path.read_bytes())
    assert kept["names"] == make.OBJECTS["kept"]()["names"]
    assert_allclose(kept["contrast"].expected_years_of_life_lost(), 1 / 0.05 - 1 / 0.10)
    for risk in (kept["excess"], kept["custom"]):
        assert_allclose(nickel("cause ~ 1", risk=risk).fit().llf, R["additive"]["llf"])
    assert_allclose(kept["test"].statistic, R["score_age_year"])
    assert "0.1426" in kept["summary"].as_html()


@pytest.mark.parametrize(
    ("name", "kept"), [("nickel", False), ("stripped", True), ("custom", True)]
)
def test_limits_saved_in_format_1_are_found_again_if_they_can_be(name, kept):
    state = state_of((HERE / "saved" / f"format1_{name}.pickle").read_bytes())
    state["fit"][1]["memo"] = "dict", [["pearson"], [-1.0]]
    expected = -1 if kept else fresh(name)[0].pearson_chi2
    assert_allclose(_saved.restore(state).pearson_chi2, expected)


def test_copies_keep_a_subclass_and_what_it_adds():
    def define():
        class Plant(Model):
            pass

        class PlantResults(pmr.ProportionateMortalityResults):
            pass

        return Plant, PlantResults

    (kind, results_kind), _namesakes = define(), define()
    model = kind.from_formula("y ~ x", simulated(0))
    model.site = ["Clydach"]
    result = results_kind(model, model.fit()._fit)
    for duplicate in (copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))):
        assert type(duplicate(result)) is results_kind
        for other in (duplicate(model), duplicate(result).model):
            assert (type(other), other.site) == (kind, ["Clydach"])
            assert_allclose(other.fit().params, result.params)
    assert type(again(result, remove_data=True).model) is kind
    elsewhere = pickle.dumps(model.fit()).replace(b"Plant", b"Other")
    with pytest.warns(pmr.exceptions.ValueWarning, match="Other, which is not defined here"):
        assert_allclose(pickle.loads(elsewhere).params, result.params)


def fields(value):
    """List the kinds of value in a saved state, and the fields of each record."""
    if type(value) is tuple:
        tag, parts = value
        return {(tag, *sorted(parts if type(parts) is dict else ()))} | fields(parts)
    parts = value.values() if type(value) is dict else value if type(value) is list else ()
    return set().union(*map(fields, parts))


@pytest.mark.parametrize("name", make.FITS)
def test_the_format_has_not_changed_without_a_new_version(name):
    def records(content):
        return {found for found in fields(state_of(content)) if len(found) > 1}

    written = HERE / "saved" / f"format{_saved.FORMAT}_{name}.pickle"
    assert records(pickle.dumps(fresh(name)[0])) == records(written.read_bytes())


def test_a_file_names_nothing_but_the_one_entry_point():
    for result, _ in map(fresh, make.FITS.keys() - {"custom", "scaled"}):
        codes = [code.name for code, _, _ in pickletools.genops(pickle.dumps(result))]
        assert codes.count("STACK_GLOBAL") == 1
        assert b"cloudpickle" not in pickle.dumps(result)


def test_a_newer_format_or_another_file_is_refused(tmp_path):
    restore, (state,) = nickel().fit().__reduce__()
    with pytest.raises(ValueError, match="Upgrade pmrlogit"):
        restore(state | {"format": _saved.FORMAT + 1})
    whole = pickle.dumps(nickel().fit())
    for content in (b"", b"cause,age\n", pickle.dumps([1]), whole[:-40]):
        (tmp_path / "file").write_bytes(content)
        with pytest.raises(ValueError, match="not a whole result"):
            pmr.load(tmp_path / "file")


@pytest.mark.parametrize("step", ["pickle.dumps", "os.fsync", "os.replace"])
def test_a_failed_save_leaves_the_earlier_file_whole(tmp_path, step):
    path, (first, _), (second, _) = tmp_path / "fit", fresh("nickel"), fresh("firth")
    first.save(path)
    before, full = path.read_bytes(), OSError(errno.ENOSPC, "No space left on device")
    with mock.patch(step, side_effect=full), pytest.raises(OSError, match="No space"):
        second.save(path)
    assert {own: own.read_bytes() for own in tmp_path.iterdir()} == {path: before}
    second.save(path)
    assert pmr.load(path).params.equals(second.params) and list(tmp_path.iterdir()) == [path]


def test_pickle_deepcopy_and_statsmodels_load_keep_the_callers_functions(tmp_path):
    def root(values):
        return np.sqrt(values)

    data = simulated(0, excess=1)
    risk = pmr.CustomRisk(lambda p, d: 1 + p["b"] * d["z"], {"b": 0.1})
    result = Model.from_formula("y ~ root(z) + bs(x, df=4)", data, risk=risk).fit(fixed={"b": 1})
    result.save(tmp_path / "fit")
    model = pickle.loads(pickle.dumps(result.model))
    for other in (copy.deepcopy(result), sm.load(tmp_path / "fit"), model.fit(fixed={"b": 1})):
        assert_allclose(other.predict(data[:3]), result.predict()[:3])


def test_every_column_comes_back():
    data = simulated(0, 40).assign(
        when=pd.date_range("1970", periods=40),
        zoned=pd.date_range("1970", periods=40, tz="UTC"),
        band=lambda d: pd.cut(d.x, 3),
        maybe=pd.array([1, None] * 20, dtype="Int64"),
        note=pd.array(["a", None] * 20, dtype="string"),
        mixed=[(1, 2), "a", None, 1.5] * 10,
    )
    data = data.set_index(["job", "set"], drop=False)
    frame = again(Model.from_formula("y ~ x", data).fit())._fit.design.frame()
    pd.testing.assert_frame_equal(frame, data)


DAYS = pd.Series(pd.date_range("1890-01-01 07:30", periods=400, freq="97D"))
ZONED = DAYS[150:].reset_index(drop=True).reindex(DAYS.index).dt.tz_localize("UTC")
DATES = {
    "naive": DAYS,
    "dates": DAYS.dt.date.where(DAYS.index > 3, None),
    "far dates": DAYS.dt.date.where(DAYS.index > 3, datetime.date.max),
    "dates and text": DAYS.dt.date.where(DAYS.index > 3, "unknown"),
    "datetimes": pd.Series([day.to_pydatetime() for day in DAYS], dtype=object),
    "far datetimes": pd.Series([datetime.datetime.max] * len(DAYS), dtype=object),
    "timestamps": DAYS.astype(object).where(DAYS.index > 3, pd.NaT),
    "periods": DAYS.dt.to_period("M").where(DAYS.index > 3),
    "zoned": ZONED.dt.tz_convert("Europe/London"),
    "zoned objects": ZONED.dt.tz_convert("Europe/London").astype(object).where(ZONED.notna(), None),
    "offset": ZONED.dt.tz_convert(datetime.timezone(datetime.timedelta(hours=-5.5))),
    "unnamed zone": ZONED.dt.tz_convert(dateutil.tz.tzoffset("plant", 3600)),
    "categories": DAYS.dt.date.astype("category"),
}


@pytest.mark.parametrize("kind", DATES)
def test_a_column_of_dates_is_saved_whole(kind):
    def values(content):
        return sum(code.name == "TUPLE2" for code, _, _ in pickletools.genops(content))

    data = simulated(0, len(DAYS))[["y", "x"]]
    plain = pickle.dumps(Model.from_formula("y ~ x", data))
    content = pickle.dumps(Model.from_formula("y ~ x", data.assign(died=DATES[kind])))
    assert values(content) < values(plain) + 15
    died = pickle.loads(content)._design.frame()["died"]
    assert list(map(str, died)) == list(map(str, DATES[kind]))
    assert list(map(type, died)) == list(map(type, DATES[kind]))


def test_saved_splines_open_whatever_patsy_calls_its_attributes(monkeypatch):
    def renamed(name):
        def forward(self):
            return vars(self)[f"later{name}"]

        return property(forward, lambda self, value: vars(self).update({f"later{name}": value}))

    result, rows = fresh("spline")
    expected = result.predict(rows)
    for function in (patsy.bs, patsy.cr, patsy.cc, patsy.center, patsy.standardize):
        for name in ("_all_knots", "_degree", "_constraints", "_sum", "_count", "current_mean"):
            kind = function.__patsy_stateful_transform__
            monkeypatch.setattr(kind, name, renamed(name), raising=False)
    for path in saved("spline"):
        assert_allclose(pmr.load(path).predict(rows), expected, rtol=1e-6)


def test_a_spline_imported_from_patsy_is_saved_without_its_code():
    from patsy import Treatment, bs  # noqa: F401

    model = Model.from_formula("y ~ bs(x, df=4) + C(job, Treatment('yard'))", simulated(0))
    assert b"patsy" not in pickle.dumps(model)


def test_a_function_from_another_python_is_kept_sealed(monkeypatch):
    risk = pmr.CustomRisk(lambda p, d: 1 + p["b"] * d["exposure"], {"b": 0.1})
    result = nickel("cause ~ 1", risk=risk).fit()
    with monkeypatch.context() as patch:
        content = pickle.dumps(result)
        patch.setattr(_saved.values, "sys", type("sys", (), {"version_info": (2, 7)}))
        sealed = pickle.loads(content)
        resaved = pickle.dumps(sealed)
    assert "0.3895" in str(sealed.summary())
    with pytest.raises(ValueError, match="saved under Python"):
        sealed.predict(nickel_deaths())
    assert_allclose(pickle.loads(resaved).predict(), result.predict())


def test_remove_data_leaves_no_record():
    deaths, history = simulated_histories(0, 300)
    names = "Secret " + deaths["id"].astype(str)
    deaths = deaths.assign(id=names, name=names).set_axis(names.rename(None))
    spells = history.to_frame()
    history = pmr.ExposureHistory(spells.assign(id="Secret " + spells["id"].astype(str)))

    def centred(values):
        return values - deaths["age"].mean()

    result = Model.from_formula("y ~ centred(age)", deaths, risk=pmr.Multistage(history)).fit(
        fixed={"stages": 5, "affected_stage": 2}, cov_type="cluster", cov_kwds={"groups": "name"}
    )
    text, sample = str(result.summary()), weakref.ref(result._fit.design.sample)
    assert b"Secret" in pickle.dumps(result)
    stripped = again(result, remove_data=True)
    assert len(result.resid) == 300
    result.remove_data()
    gc.collect()
    assert sample() is None
    for bare in (result, stripped):
        content = pickle.dumps(bare)
        assert b"Secret" not in content
        assert deaths["age"].to_numpy()[:1].tobytes() not in content
        assert len(content) < 5000
        assert str(bare.summary()) == text
        with pytest.raises(ValueError, match="remove_data"):
            _ = bare.resid


def test_a_new_process_opens_pickles_that_name_former_modules():
    script = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb'))['names'][0].__name__)"
    command = [sys.executable, "-c", script, HERE / "saved" / "format1_kept.pickle"]
    done = subprocess.run(command, cwd=HERE.parent, capture_output=True, text=True)
    assert done.stdout.strip() == "ProportionateMortalityLogit", done.stderr
