"""Users' functions: later changes, the columns that they read, and the records that they hold."""

import dataclasses
import enum
import functools
import importlib
import io
import pickle
import sys
from collections import deque, namedtuple

import numpy as np
import pandas as pd
import patsy
import pytest
from numpy.testing import assert_allclose
from scipy import interpolate

import pmrlogit as pmr

from ..helpers import Model

ODDS_RATIO = (24 / 12) / (16 / 28)
DEATHS = pd.DataFrame(
    {
        "y": np.repeat([1, 0, 1, 0], [24, 12, 16, 28]),
        "z": np.repeat([1.0, 0.0], [36, 44]),
        "name": [f"Smith {row:02}" for row in range(80)],
        "number": np.arange(80) + 7000,
    }
)
NAMES = DEATHS["name"].tolist()
LIBRARY = """
import functools, threading
UNITS = {"z": 1.0}
SCALE = 1.0
LOCK = threading.Lock()

def inner(z):
    return SCALE * UNITS["z"] * z

def plain(z):
    return inner(z)

@functools.lru_cache
def factor():
    return SCALE

def cached(z):
    return factor() * z

def locked(z):
    with LOCK:
        return SCALE * z

def importing(z):
    import dose_library
    return dose_library.SCALE * z

class Base:
    __slots__ = ()
    unit = 1.0
    def __call__(self, z):
        return self.unit * z

class Scaled(Base):
    def __init__(self):
        self.by = [1.0]
    def __call__(self, z):
        return self.by[0] * inner(super().__call__(z))
    @classmethod
    def shared(cls, z):
        return cls.unit * z

scaled = Scaled()
"""


@pytest.fixture
def library(tmp_path, monkeypatch):
    (tmp_path / "dose_library.py").write_text(LIBRARY)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("dose_library")
    del sys.modules["dose_library"]


def change(library):
    library.SCALE = library.UNITS["z"] = library.Base.unit = library.scaled.by[0] = 0.5
    library.factor.cache_clear()


def term(dose, column="z"):
    return Model.from_formula(f"y ~ dose({column})", DEATHS).fit()


def fits(dose):
    """Fit a function as a term, as a dose, and inside a custom risk."""
    custom = pmr.CustomRisk(lambda p, d: 1 + p["b"] * dose(d["z"]), {"b": 0.1})
    results = [term(dose)]
    for risk, name in ((pmr.AdditiveExcess("dose(z)"), "err[dose(z)]"), (custom, "b")):
        model = Model.from_formula("y ~ 1", DEATHS, risk=risk)
        results.append(model.fit(fixed={name: ODDS_RATIO - 1}))  # Spares the profile limits.
    return results


def saved(result, remove_data):
    file = io.BytesIO()
    result.save(file, remove_data=remove_data)
    return file.getvalue()


def assert_odds_ratio(result):
    assert_allclose(result.predict(DEATHS[:1], which="relative_risk"), ODDS_RATIO, rtol=1e-6)


@pytest.mark.parametrize(
    "pick",
    [
        lambda library: library.plain,
        lambda library: library.cached,
        lambda library: library.scaled,
        lambda library: library.scaled.__call__,
        lambda library: library.Scaled.shared,
        lambda library: functools.partial(library.Scaled.__call__, library.scaled),
        lambda library: np.vectorize(library.plain),
        lambda library: lambda z: library.SCALE * z,
    ],
)
def test_a_fit_keeps_its_functions_as_they_were(library, pick):
    dose = pick(library)
    results = fits(dose) if dose is library.scaled else [term(dose)]
    files = [saved(result, remove) for result in results for remove in (False, True)]
    change(library)
    for result in results + list(map(pickle.loads, files)):
        assert_odds_ratio(result)


def test_a_fit_keeps_modules_and_objects_that_its_formula_names(library):
    nested = {"unit": [1.0]}
    formula = "y ~ I(library.plain(z) * library.scaled.by[0] * nested['unit'][0])"
    result = Model.from_formula(formula, DEATHS).fit()
    file = saved(result, True)
    change(library)
    nested["unit"][0] = 3.0
    assert_odds_ratio(result)
    assert_odds_ratio(pickle.loads(file))
    assert library.scaled(1.0) == 0.5**4  # The user's own are not touched.


@pytest.mark.parametrize("name", ["importing", "locked"])
def test_a_change_that_no_copy_could_prevent_is_refused(library, name):
    results = fits(getattr(library, name))
    results.append(pickle.loads(saved(results[0], False)))
    for result in results:
        assert_odds_ratio(result)
    change(library)
    for result in results:
        with pytest.raises(ValueError, match="other values than it gave in the fit"):
            result.predict(DEATHS)


@pytest.mark.parametrize(
    "read",
    [
        lambda d: d.get("revised", d["z"]),
        lambda d: d.filter(regex="^(z|revised)$").iloc[:, -1],
        lambda d: d.apply(lambda row: row.get("revised", row["z"]), axis=1),
    ],
)
def test_a_custom_risk_is_shown_a_column_that_matters_in_late_rows_only(read):
    data = DEATHS.assign(z=DEATHS["z"].mask(DEATHS.index > 70, 5.0), revised=DEATHS["z"])
    risk = pmr.CustomRisk(lambda p, d: 1 + p["b"] * read(d), {"b": 0.1})
    model = Model.from_formula("y ~ 1", data, risk=risk)
    expected = 24 * np.log(24 / 36) + 12 * np.log(12 / 36) + 16 * np.log(16 / 44)
    assert_allclose(model.loglike([np.log(16 / 28), 2.5]), expected + 28 * np.log(28 / 44))


def test_a_column_that_made_no_difference_in_the_fit_is_read_in_new_rows():
    def risk(params, data):
        return 1 + params["b"] * data.get("share", 1) * data["z"]

    data = DEATHS.assign(share=1.0)
    result = Model.from_formula("y ~ 1", data, risk=pmr.CustomRisk(risk, {"b": 0.1})).fit()
    found = result.relative_risk({"z": 1, "share": 0.5})["estimate"]
    assert_allclose(found, 1 + (ODDS_RATIO - 1) / 2, rtol=1e-6)
    assert_odds_ratio(result)  # These rows have no such column.
    with pytest.raises(ValueError, match="'share', which columns= hides"):
        Model.from_formula("y ~ 1", data, risk=pmr.CustomRisk(risk, {"b": 0.1}, columns="z"))
    with pytest.raises(ValueError, match="'z', which columns= hides"):
        Model.from_formula("y ~ 1", data, risk=pmr.CustomRisk(risk, {"b": 0.1}, columns="share"))


def test_a_fallback_that_is_never_used_loses_no_rows():
    risk = pmr.CustomRisk(lambda p, d: 1 + p["b"] * d.get("z", d.get("old")), {"b": 0.1})
    assert len(Model.from_formula("y ~ 1", DEATHS.assign(old=np.nan), risk=risk).endog) == 80


def in_closure(held):
    return lambda z: z if held is not None else None


def in_default(held):
    return lambda z, *, held=held: z


def in_attribute(held):
    def dose(z):
        return z

    dose.held = held
    return dose


def in_class(held):
    return type("Dose", (), {"held": held, "__call__": lambda self, z: z})()


def in_code(held):
    return eval(f"lambda z: z if z is not None else {held!r}")


AGES = [float(age) for age in np.linspace(40.123, 80.456, 80)]
RECORDS = [
    *((hold, dict(zip(NAMES, AGES, strict=True))) for hold in (in_default, in_class, in_code)),
    (in_attribute, set(NAMES)),
    (in_code, NAMES[3]),
    (in_closure, ",".join(NAMES).encode()),
    (in_closure, " ".join(map(str, AGES))),
    (in_closure, [AGES[at : at + 10] for at in range(0, 80, 10)]),
    (in_closure, deque(AGES)),
    (in_closure, {NAMES[5]: 2.0}),
    (in_closure, np.array(NAMES[:3])),
    (in_closure, pd.CategoricalDtype(NAMES[:3])),
    (in_closure, DEATHS.iloc[0]),
]


@pytest.mark.parametrize(("hold", "held"), RECORDS, ids=range(len(RECORDS)))
def test_remove_data_removes_a_function_that_holds_records(hold, held):
    for result in fits(hold(held)) if hold is in_default else [term(hold(held))]:
        file = saved(result, True)
        assert b"Smith" not in file
        bare = pickle.loads(file)
        assert_allclose(bare.params, result.params)
        with pytest.raises(ValueError, match="removed with the data"):
            bare.predict(DEATHS)
        assert_odds_ratio(result)


def test_remove_data_removes_a_few_numbered_workers():
    corrections = {7003: 1.0}
    result = term(lambda ids: ids.map(corrections).fillna(1.0 * (ids < 7036)), "number")
    result.remove_data()
    with pytest.raises(ValueError, match="removed with the data"):
        result.predict(DEATHS)


def test_remove_data_removes_what_a_users_transform_memorised():
    class Remembering:
        def memorize_chunk(self, z, names):
            self.names = list(names)

        def memorize_finish(self):
            pass

        def transform(self, z, names):
            return z

    remember = patsy.stateful_transform(Remembering)  # noqa: F841
    result = Model.from_formula("y ~ remember(z, name)", DEATHS).fit()
    assert b"Smith" not in saved(result, True)


def test_remove_data_warns_of_a_name_that_it_cannot_remove():
    result = Model.from_formula("y ~ I(z * (name != 'Smith 07'))", DEATHS).fit()
    with pytest.warns(pmr.exceptions.ValueWarning, match="'Smith 07', which may identify"):
        result.remove_data()


@dataclasses.dataclass(frozen=True)
class Settings:
    """A docstring, which is no record."""

    lag: float = 5.0
    cuts: tuple = (0, 1, 2, 5, 10)
    labels: list = dataclasses.field(default_factory=lambda: ["none", "low", "high"])


@pytest.mark.parametrize(
    "held",
    [
        {"furnace": 2.0, "yard": 0.5, "clerk": 0.0},
        np.linspace(0, 10, 20),
        Settings(),
        namedtuple("Range", "low high")(0, 1),
        enum.Enum("Unit", "gray rad").rad,
        interpolate.interp1d([0, 1, 5, 9], [0, 1, 2, 3]),
    ],
)
def test_a_function_with_a_few_constants_outlives_the_data(held):
    assert_odds_ratio(pickle.loads(saved(term(in_closure(held)), True)))
