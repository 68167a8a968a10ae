"""Builds the manual as a site: ``sphinx-build -W --keep-going docs build/manual``."""

import shutil
import sys
from pathlib import Path

import pmrlogit

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE / "_tools"))
shutil.rmtree(HERE / "api", ignore_errors=True)  # Generated again, so that no old page lingers.

project = "pmrlogit"
author = copyright = "The pmrlogit developers"
version = release = pmrlogit.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "manual_hooks",
]
exclude_patterns = ["_templates", "_tools"]
templates_path = ["_templates"]
nitpicky = True
suppress_warnings = ["config.cache"]  # The templates are given a function, which is not cached.
default_role = "py:obj"
highlight_language = "pycon"
smartquotes_action = "q"  # Two hyphens start an option, and are no dash.
myst_heading_anchors = 3

add_module_names = False
autodoc_typehints = "none"
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "pydata_sphinx_theme"
html_title = f"pmrlogit {version}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_search_summary = False  # A browser cannot fetch the excerpts of a site on disk.
html_domain_indices = False
html_sidebars = {"index": [], "install": [], "tutorial": [], "own-files": []}
html_theme_options = {
    "navbar_align": "left",
    "header_links_before_dropdown": 6,
    "secondary_sidebar_items": ["page-toc"],
    "footer_start": ["copyright"],
    "footer_end": [],
}
