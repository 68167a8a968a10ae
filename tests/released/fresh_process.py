"""Run by test_imports.py in a process that has imported nothing. It fails by an assertion."""

import contextlib
import importlib
import pickle
import sys
import warnings
from pathlib import Path


def forget():
    """Start afresh, without paying again for pandas and statsmodels."""
    for name in [name for name in sys.modules if name.partition(".")[0] == "pmrlogit"]:
        del sys.modules[name]
    sys.meta_path[:] = [f for f in sys.meta_path if not type(f).__module__.startswith("pmrlogit")]


def loaded(*starts):
    return [name for name in sys.modules if name.startswith(starts)]


def help_needs_no_library():
    from pmrlogit._cli import main

    for arguments in (["--help"], ["--version"], ["fit", "--help"], ["fit", "x.csv"], []):
        with contextlib.suppress(SystemExit):
            main(arguments)
    assert "read_table" in dir(sys.modules["pmrlogit"])
    assert not loaded("numpy", "pandas", "statsmodels")


def filters_are_as_after_a_whole_import():
    import pmrlogit as pmr

    warnings.filterwarnings("error", "Doubtful")
    importlib.import_module("statsmodels.tools.sm_exceptions")  # As a script itself may.
    with warnings.catch_warnings():
        category = pmr.exceptions.ConvergenceWarning
    with warnings.catch_warnings(record=True) as caught:
        for text in ("Again", "Again", "Doubtful"):
            with contextlib.suppress(category):
                warnings.warn(text, category, stacklevel=1)
    assert [str(warning.message) for warning in caught] == ["Again", "Again"]


def a_fit_needs_no_reader_or_report():
    import pmrlogit as pmr

    model = pmr.ProportionateMortalityLogit.from_formula(
        "cause ~ exposure", pmr.datasets.load_nickel(), case="lung", control="other"
    )
    assert model.fit().converged
    assert not loaded("pmrlogit._io", "pmrlogit._reporting", "matplotlib")


def saved_results_open():
    for name, kind in (("4_cox", "CohortCox"), ("1_multistage", "ProportionateMortalityLogit")):
        forget()
        path = Path(__file__).parents[1] / "saved" / f"format{name}.pickle"
        found = pickle.loads(path.read_bytes())
        assert type(found.model).__name__ == kind


def former_names_are_found():
    forget()
    for module, name, now in (
        ("_history", "Spells", "ExposurePeriods"),
        ("_attribution.bounds", "Bounds", "ResultTable"),
        ("_files.rates", "read_icd_map", "read_icd_map"),
        ("_sensitivity.run", "sensitivity", "sensitivity"),
    ):
        assert getattr(importlib.import_module(f"pmrlogit.{module}"), name).__name__ == now
    assert callable(sys.modules["pmrlogit"].sensitivity)


if __name__ == "__main__":
    help_needs_no_library()
    filters_are_as_after_a_whole_import()
    a_fit_needs_no_reader_or_report()
    saved_results_open()
    former_names_are_found()
