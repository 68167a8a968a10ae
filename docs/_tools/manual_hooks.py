"""What Sphinx needs to know of this project, and the check that the reference is complete."""

import importlib
import inspect
import json
import re
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.util.nodes import make_refnode

ROOT = Path(__file__).parents[2]
LOG = logging.getLogger(__name__)
# The pages link to these files as a git host has them. On the site each is a page.
OUTSIDE = {
    "../CHANGELOG.md": "changelog.md",
    "../CONTRIBUTING.md": "contributing.md",
    "../pmrlogit/datasets/CREDITS.md": "credits.md",
}
# The class of what each call returns. The calls are named as in tests/released/main.json.
RETURNED = {
    "attributable_fraction": "_util.result_table.ResultTable",
    "bias_analysis": "_inference.bias.BiasAnalysis",
    "bootstrap": "_inference.bootstrap.Bootstrap",
    "compare": "_util.result_table.ResultTable",
    "compensation": "_util.result_table.ResultTable",
    "etiologic_fraction": "_util.result_table.ResultTable",
    "exposure_response": "_analysis.dose_response.report.ExposureResponse",
    "get_influence": "_inference.diagnostics.Influence",
    "get_margeff": "_models.margins.MarginalEffects",
    "get_prediction": "_inference.prediction.Prediction",
    "mortality_table": "cohort._mortality_table.MortalityTable",
    "poisson": "ProportionateMortalityResults",
    "power": "_inference.power.Power",
    "report": "_reporting.study.Report",
    "scan_lags": "_analysis.dose_response.lags.LagScan",
    "score_test": "_inference.null_model.ChiSquare",
    "screen_controls": "_analysis.controls.screen.ControlScreen",
    "sensitivity": "_analysis.sensitivity.table.Sensitivity",
    "summary": "_util.report.Report",
}


def own_members(module: str, name: str) -> dict[str, list[str]]:
    """List the public methods and properties that pmrlogit, and not a library, gives a class."""
    kind = getattr(importlib.import_module(module), name)
    ours = [base for base in kind.__mro__ if base.__module__.startswith("pmrlogit")]
    found: dict[str, list[str]] = {"methods": [], "attributes": []}
    for own in sorted({own for base in ours for own in vars(base) if not own.startswith("_")}):
        value = getattr(kind, own)
        if inspect.isfunction(value) or inspect.ismethod(value):
            found["methods"].append(own)
        elif not inspect.ismemberdescriptor(value):  # A slot is in the class's own docstring.
            found["attributes"].append(own)
    return found


def add_template_function(app: Sphinx, config: Any) -> None:
    """Offer `own_members` to the template of a class's page."""
    config.autosummary_context["own_members"] = own_members


def link_to_pages(app: Sphinx, page: str, source: list[str]) -> None:
    """Turn the links to files outside ``docs`` into links to their pages."""
    for file, own in OUTSIDE.items():
        source[0] = source[0].replace(f"]({file}", f"]({own}")


def hide_constructor(app: Sphinx, what: str, name: str, *_: Any) -> tuple[str, None] | None:
    """Show no arguments for a class that users are given, and never build."""
    return ("", None) if what == "class" and "._" in name else None


def resolve_short_name(app: Sphinx, env: Any, node: Any, text: Any) -> Any:
    """Link a docstring's `name` to the one public name that ends so."""
    if node.get("refdomain") != "py":
        return None
    objects, target = env.domains["py"].objects, node["reftarget"]
    found = [name for name in objects if f".{name}".endswith(f".{target}")]
    found = [name for name in found if not objects[name].aliased]
    if len(found) == 1 and "." in target:
        entry = objects[found[0]]
        return make_refnode(app.builder, node["refdoc"], entry.docname, entry.node_id, text)
    # A bare word may be an argument. Any other name must be found, or the build fails.
    return text if "." not in target else None


def check_reference(app: Sphinx, env: Any) -> None:
    """Warn of any public name that the reference lacks."""
    objects, page = env.domains["py"].objects, (ROOT / "docs/reference.md").read_text("utf-8")
    public = json.loads((ROOT / "tests/released/main.json").read_text("utf-8"))["names"]
    for name, parameters in public.items():
        call, returned, member = name.partition("().")
        full = f"pmrlogit.{RETURNED.get(call)}.{member}" if returned else f"pmrlogit{name[3:]}"
        listed = re.search(rf"\b{name.rpartition('.')[2]}\b", page)
        # An attribute of an instance has no entry. Its class's page, or its maker's, describes it.
        owner = objects.get(full.rpartition(".")[0])
        described = name == "pmr.__version__" or (
            parameters is None and owner is not None and owner.objtype == "class"
        )
        if not listed:
            LOG.warning("%s is public, but docs/reference.md does not list it", name)
        elif full not in objects and not described:
            LOG.warning("%s is public, but has no entry in the generated reference", name)


def setup(app: Sphinx) -> dict[str, Any]:
    """Connect the hooks."""
    app.connect("config-inited", add_template_function)
    app.connect("source-read", link_to_pages)
    app.connect("autodoc-process-signature", hide_constructor, priority=100)
    app.connect("missing-reference", resolve_short_name)
    app.connect("env-check-consistency", check_reference)
    return {"parallel_read_safe": True}
