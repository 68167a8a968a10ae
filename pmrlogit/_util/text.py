"""Text that is safe to print. The command line's parser uses it, so it imports no library."""

import unicodedata
from typing import Any


def one_line(text: Any) -> str:
    """Write line breaks and terminal controls as escapes."""
    return "".join(
        c if c.isprintable() or unicodedata.category(c) == "Zs" else repr(c)[1:-1]
        for c in str(text)
    )
