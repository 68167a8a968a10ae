"""Reads the examples out of the manual's pages."""

import re
from pathlib import Path
from typing import NamedTuple

DOCS = Path(__file__).parents[1]
_BLOCK = r"(?m)^(?:<!-- (.*) -->\n+)?```(\w+)\n((?s:.*?))^```$|((?:^> .*\n)+)"


class Block(NamedTuple):
    """A block of code or a quotation, with any HTML comment that stands just above it."""

    language: str
    text: str
    comment: str


def blocks(page: str) -> list[Block]:
    """Give a page's blocks in order."""
    return [
        Block(language or "quote", code or re.sub(r"(?m)^> ", "", quote), comment)
        for comment, language, code, quote in re.findall(_BLOCK, (DOCS / page).read_text("utf-8"))
    ]


def edited(study: str, change: str) -> str:
    """Put a block's sections in place of the study's own. A block with a title is a whole file."""
    if change.startswith("title"):
        return change
    parts = re.split(r"(?m)^(?=\[[\w.]+\]$)", study + change)
    sections = {part.partition("\n")[0]: part.strip() for part in parts}
    return "\n\n".join(sections.values()) + "\n"


def finished_study() -> str:
    """Give the study file as the tutorial leaves it."""
    study = ""
    for block in blocks("tutorial.md"):
        study = edited(study, block.text) if block.language == "toml" else study
    return study
