"""Scripts keep working: today's names, signatures and flags against each release's."""

import json
from functools import cache
from pathlib import Path

import pytest

from . import record

RECORDS = {path.stem: json.loads(path.read_text()) for path in Path(__file__).parent.glob("*.json")}
today = cache(record.interface)

# Defaults that are written otherwise now, and give the figures that they gave.
RESPELT = {("pmr.ProportionateMortalityResults.conf_int", "method"): ["None"]}
RESPELT |= {("pmr.ExposureHistory.from_jobs", "on"): ["None"]}
RESPELT |= {
    (f"{result}.bias_analysis", name): ["None"]
    for result in ("pmr.ProportionateMortalityResults", "poisson()")
    for name in ("exposed", "unexposed", "case_rr")
}


def breaks(name, old, new):
    """Say how a call that suited the old parameters could fail, or mean something else."""
    if old is None or new is None:
        return [] if old == new else ["is no longer called, or no longer read, as it was"]
    old, new = ([parameter.split(" ", 2) for parameter in side] for side in (old, new))
    now = {own: (at, kind, default) for at, (own, kind, *default) in enumerate(new)}
    found = []
    for at, (own, kind, *default) in enumerate(old):
        if own not in now:
            found.append(f"{own} is gone")
            continue
        place, new_kind, new_default = now.pop(own)
        if kind.startswith("POSITIONAL") and (place, new_kind) != (at, kind):
            found.append(f"{own} has moved")
        if default and new_default not in (default, RESPELT.get((name, own))):
            found.append(f"{own} has another default")
    added = [own for own, (_, kind, default) in now.items() if not default and "VAR" not in kind]
    return found + [f"{own} is new and required" for own in added]


@pytest.mark.parametrize("release", sorted(RECORDS))
def test_released_names_and_signatures_stand(release):
    old, new = RECORDS[release]["names"], today()["names"]
    assert old.keys() - new.keys() == set()
    assert {name: how for name in old if (how := breaks(name, old[name], new[name]))} == {}


@pytest.mark.parametrize("release", sorted(RECORDS))
def test_released_flags_stand(release):
    old, new = RECORDS[release]["flags"], today()["flags"]
    for flag, takes in old.items():
        assert set(takes["choices"] or ()) <= set(new[flag]["choices"] or takes["choices"] or ())
        assert bool(new[flag]["choices"]) <= bool(takes["choices"]), flag
        assert new[flag]["required"] <= takes["required"], flag
        assert [new[flag][key] for key in ("kind", "default")] == [takes["kind"], takes["default"]]
    commands = {flag.rpartition(" ")[0] for flag in old}
    added = [flag for flag in new.keys() - old.keys() if flag.rpartition(" ")[0] in commands]
    assert not [flag for flag in added if new[flag]["required"]]


def test_whatever_is_public_is_on_record():
    assert today() == RECORDS["main"], "A public name is kept for ever: see CONTRIBUTING.md."


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        (["a POSITIONAL_OR_KEYWORD", "b KEYWORD_ONLY 1", "c KEYWORD_ONLY None"], []),
        (["a POSITIONAL_OR_KEYWORD 0", "b POSITIONAL_OR_KEYWORD 1"], []),
        (["a POSITIONAL_OR_KEYWORD"], ["b is gone"]),
        (["a KEYWORD_ONLY", "b KEYWORD_ONLY 1"], ["a has moved"]),
        (["b POSITIONAL_OR_KEYWORD 1", "a POSITIONAL_OR_KEYWORD 0"], ["a has moved"]),
        (["a POSITIONAL_OR_KEYWORD", "b KEYWORD_ONLY 2"], ["b has another default"]),
        (["a POSITIONAL_OR_KEYWORD", "b KEYWORD_ONLY"], ["b has another default"]),
        (["a POSITIONAL_OR_KEYWORD", "c KEYWORD_ONLY"], ["b is gone", "c is new and required"]),
    ],
)
def test_the_comparison_tells_a_break_from_an_addition(new, expected):
    assert breaks("f", ["a POSITIONAL_OR_KEYWORD", "b KEYWORD_ONLY 1"], new) == expected
