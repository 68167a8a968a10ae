"""The package imports its parts late, and scripts cannot tell."""

import ast
import importlib
import subprocess
import sys
from pathlib import Path

import pytest

import pmrlogit as pmr


def test_a_fresh_process_imports_only_what_it_uses_and_misses_nothing():
    command = [sys.executable, "-m", "tests.released.fresh_process"]
    done = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_type_checkers_and_a_star_import_see_the_same_names():
    tree = ast.parse(Path(pmr.__file__).read_text())
    block = next(node for node in tree.body if isinstance(node, ast.If))
    seen, starred = {"__package__": "pmrlogit", "__version__": pmr.__version__}, {}
    exec(compile(ast.Module(block.body, []), pmr.__file__, "exec"), seen)
    exec("from pmrlogit import *", starred)
    assert {name: seen[name] for name in pmr.__all__} == {n: starred[n] for n in pmr.__all__}


def test_names_that_never_were_are_refused():
    assert not hasattr(pmr, "read_tables")
    assert not hasattr(importlib.import_module("pmrlogit._files.tables"), "read_tables")
    for name in ("pmrlogit._files.other", "pmrlogit.sensitivity"):
        with pytest.raises(ModuleNotFoundError):
            importlib.import_module(name)
