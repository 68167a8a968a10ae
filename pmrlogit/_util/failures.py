"""The errors by which a user's function, or a library given a damaged file, can fail.

Neither list has a warning that was made an error, or a lack of memory: those must be seen.
"""

import lzma
import pickle
import struct
import zipfile
import zlib

CODE_ERRORS: tuple[type[Exception], ...] = (
    ArithmeticError,
    AssertionError,
    AttributeError,
    EOFError,
    ImportError,
    LookupError,
    NameError,
    OSError,
    RuntimeError,
    SyntaxError,  # XML parsers raise it too.
    TypeError,
    ValueError,
    pickle.PickleError,
)
FILE_ERRORS: tuple[type[Exception], ...] = (
    *CODE_ERRORS,
    lzma.LZMAError,
    struct.error,
    zipfile.BadZipFile,
    zlib.error,
)
