"""One HTML file, which needs nothing else."""

from __future__ import annotations

import base64
from importlib import resources

from ..._util.messages import optional
from ..._util.report import one_line
from .parts import Document


def as_html(document: Document) -> bytes:
    """Fill in the page. All text is escaped."""
    jinja = optional("jinja2", "A report in HTML")
    environment = jinja.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja.StrictUndefined
    )
    environment.filters |= {"base64": lambda png: base64.b64encode(png).decode(), "line": one_line}
    page = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    return str(environment.from_string(page).render(document=document)).encode()
