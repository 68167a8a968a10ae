"""A result in a file."""

from __future__ import annotations

import os
import pickle
from pathlib import Path
from typing import IO, Any, TypeVar

from .._util.whole_files import write_whole

File = str | os.PathLike[str] | IO[bytes]
_Result = TypeVar("_Result")


def write(result: Any, file: File) -> None:
    """Write a result. One that cannot be saved leaves any earlier file as it was."""
    content = pickle.dumps(result, protocol=4)
    if isinstance(file, (str, os.PathLike)):
        write_whole([(Path(file), content)])
    else:
        file.write(content)


def read(file: File, kind: type[_Result]) -> _Result:
    """Read a result, and refuse anything else."""
    if isinstance(file, (str, os.PathLike)):
        with open(file, "rb") as opened:
            return read(opened, kind)
    problem = f"{getattr(file, 'name', 'The file')} is not a whole result saved by pmrlogit"
    if file.read(1) != pickle.PROTO:
        raise ValueError(f"{problem}. Use a file written by result.save().")
    try:
        found = pickle.loads(pickle.PROTO + file.read())
    except (pickle.UnpicklingError, EOFError) as error:
        raise ValueError(f"{problem} ({error}). Copy or save it again.") from error
    if not isinstance(found, kind):
        raise ValueError(f"{problem}: it holds a {type(found).__name__}.")
    return found
