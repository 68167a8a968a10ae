"""Data frames that R saved, NIOSH's rate objects, and the cache of those."""

import io
import pickle
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pmrlogit as pmr
from pmrlogit._io import cache, niosh
from pmrlogit._util import messages

from ..helpers import HERE, Model, r_writer, shared

CUT = "MN of peritoneum & other & unspecified of digestiv"


@pytest.mark.parametrize(("name", "sheet"), [("r_frame.rds", None), ("r_frames.rda", "deaths")])
def test_a_data_frame_that_r_saved(name, sheet):
    found = pmr.read_table(HERE / "reference" / name, sheet=sheet)
    times = {
        "born": ["1899-12-31", "1920-02-29", None],
        "hired": ["1942-08-16", "1970-01-01", None],
    }
    times["died"] = ["1960-06-01 00:30", "1980-12-31 23:30", None]
    expected = {name: pd.to_datetime(values) for name, values in times.items()} | {
        "row_names": ["a", "b", "c"],
        "id": ["007", "012", "013"],
        "cause": ["lung", None, "c\u0153ur"],
        "jobs": [2, None, 5],
        "dose": [1.5, None, np.inf],
        "smoker": [True, None, False],
        "note": [None, "b", "c"],
        "worked": [10, 20, None],
        "plant": ["South", "North", "South"],
        "packs": [1, None, 3],
    }
    assert set(found) == set(expected)
    for name, values in expected.items():
        cells = [[None if pd.isna(x) else x for x in column] for column in (found[name], values)]
        assert cells[0] == cells[1], name
    assert "Column 'worked' is in days" in found.attrs["notes"]


def test_an_r_file_of_several_objects(tmp_path):
    path = HERE / "reference" / "r_frames.rda"
    assert pmr.read_rates(path, sheet="rates").lookup({"age": 65, "year": 1970}).iloc[0, 0] == 0.003
    for sheet, message in (
        (None, "'deaths', 'rates', 'nested'. Choose one with sheet="),
        ("death", "Did you mean 'deaths'"),
        ("nested", "'both' cannot be read: .*matrix"),
    ):
        with pytest.raises(ValueError, match=message):
            pmr.read_table(path, sheet=sheet)
    (tmp_path / "cut.rda").write_bytes(path.read_bytes()[:200])
    with pytest.raises(ValueError, match="cannot be read as an R file"):
        pmr.read_table(tmp_path / "cut.rda")
    r_writer().write_rds(tmp_path / "vector.rds", np.arange(3.0))
    with pytest.raises(ValueError, match="no data frame"):
        pmr.read_table(tmp_path / "vector.rds")


def write_niosh(path, first=0.1):
    minors = pd.DataFrame({"minor": [1.0, 2, 3]})
    parts = {
        "MinorDesc": minors.assign(
            Description=["Lung", CUT, "Valve"],
            maj_desc=["Airways", "Digestive", "Heart"],
            cancer=[1, 1, np.nan],
        ),
        "mapping": minors.assign(rev="09", code=["162", "158", "424"]),
        "rates": minors.assign(
            gender="M", race="W", CPCat="[1960,1965)", ageCat="[15, Inf)", rate=[first, 0.2, 0.4]
        ),
    }
    for name, frame in parts.items():
        parts[name] = frame.astype({c: "string[python]" for c in frame if frame[c].dtype != float})
    r_writer().write_rda(path, {"us": parts})
    return path


def test_nioshs_sums_and_cut_labels(tmp_path):
    rates = pmr.read_rates(write_niosh(tmp_path / "a.rda")).select(sex="M", race="W")
    assert rates.causes[:3] == rates.parts("all causes") == ["Lung", CUT, "Valve"]
    assert rates.parts("ALL CANCERS") == ["Lung", CUT] == rates.others("heart")
    row = {"age": 50, "year": 1962}
    assert rates.lookup(row, rates.causes[-2:]).iloc[0].tolist() == pytest.approx([0.7, 0.3])
    full = f"{CUT}e organs"
    for written in (full, full.upper(), full.replace("&", "and")):
        assert rates.parts(written) == [CUT]
    deaths = pd.DataFrame({"cause": [full.lower()] * 3 + ["valve"] * 2} | row)
    result = Model.from_formula("cause ~ 1", deaths, case=CUT, control="Heart", rates=rates).fit()
    assert result.params.item() == pytest.approx(np.log(3))
    table = pmr.cohort.mortality_table(deaths, rates)
    assert table.loc[CUT, "observed"] == 3
    assert full in repr(table) and full in str(result.summary())
    # A script may have made these sums itself.
    own = rates.combine(**{"All cancers": ["Lung"], "All causes": ["Lung", CUT, "Valve"]})
    assert own.parts("All cancers") == ["Lung"]
    with pytest.raises(ValueError, match="already has"):
        own.combine(**{"All cancers": ["Lung"]})


def test_the_real_niosh_table():
    rates = pmr.read_rates(shared("us_119ucod_recent.rda"))
    assert rates.parts("All causes") == rates.causes[:119]
    assert rates.parts("All cancers") == rates.causes[3:40]
    deaths = {"cause": rates.causes[:119], "age": 60, "year": 1980, "sex": "M", "race": "W"}
    with pytest.warns(pmr.exceptions.ValueWarning, match="observed and none expected"):
        table = pmr.cohort.mortality_table(deaths, rates)
    assert [c for c in table.index if c in deaths["cause"]] == deaths["cause"]
    labels = [row[0] for row in table.summary()._tables[0].rows]
    assert len(labels) == 149 and labels[5:8] == [
        "  All cancers",
        "    MN of buccal cavity and pharynx (Major)",
        "      MN of lip",
    ]
    complete = "Other diseases of the skin and subcutaneous tissue"
    for cause, label in zip(table.index, map(str.strip, labels), strict=True):
        assert label.startswith(cause) and rates.parts(label) == rates.parts(cause)
        assert (label != cause) == (len(cause) >= 49 and cause != complete)


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Read a rate as a new process would, and tell whether the file had to be parsed."""
    monkeypatch.setenv("PMRLOGIT_CACHE", str(tmp_path / "cache"))
    parsed, parse = [], niosh._parse
    monkeypatch.setattr(niosh, "_parse", lambda path: parsed.append(path) or parse(path))

    def first_rate(path):
        niosh._read.cache_clear()
        parsed.clear()
        return pmr.read_rates(path).to_frame()["Lung"].item(), bool(parsed)

    return first_rate


def test_the_cache_is_keyed_by_content(tmp_path, read):
    path = write_niosh(tmp_path / "a.rda")
    assert [read(path), read(path)] == [(0.1, True), (0.1, False)]
    assert read(path.rename(tmp_path / "b.rda")) == (0.1, False)
    assert read(write_niosh(tmp_path / "b.rda", 0.15)) == (0.15, True)
    one, two = (tmp_path / "cache").iterdir()
    contents = one.read_bytes(), two.read_bytes()
    one.write_bytes(contents[1]), two.write_bytes(contents[0])
    assert read(tmp_path / "b.rda") == (0.15, True)


class Touch:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_a_damaged_cache_does_no_harm(tmp_path, read):
    path = write_niosh(tmp_path / "a.rda")
    read(path)
    (entry,) = (tmp_path / "cache").iterdir()
    good, code = entry.read_bytes(), Touch(tmp_path / "ran")
    np.savez(packed := io.BytesIO(), rates=np.array([code]))
    signed = cache._digest(entry.name[-64:].encode(), packed.getvalue()) + packed.getvalue()
    flipped = good[:300] + bytes([good[300] ^ 1]) + good[301:]
    for content in (b"", good[:-20], flipped, pickle.dumps(code), signed):
        entry.write_bytes(content)
        assert [read(path), read(path)] == [(0.1, True), (0.1, False)]
    assert not code.path.exists()


def test_a_cache_that_cannot_be_written_or_is_off(tmp_path, read, monkeypatch):
    path = write_niosh(tmp_path / "a.rda")
    monkeypatch.chdir(tmp_path)
    for setting in (str(path / "beneath a file"), "off"):
        monkeypatch.setenv("PMRLOGIT_CACHE", setting)
        assert [read(path), read(path)] == [(0.1, True)] * 2
    assert list(tmp_path.iterdir()) == [path]


def test_a_long_wait_shows_the_time(monkeypatch):
    shown, bar = io.StringIO(), messages.tqdm
    monkeypatch.setattr(
        messages, "tqdm", lambda *a, **k: bar(*a, **k | {"delay": 0.1}, file=shown, disable=False)
    )
    with messages.waiting("Reading"):
        time.sleep(0.8)
    assert "Reading: 00:0" in shown.getvalue()
