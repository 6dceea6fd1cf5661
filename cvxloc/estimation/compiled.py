"""Compilation by Numba. With NUMBA_DISABLE_JIT=1 the same functions run as plain Python."""

import hashlib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.compiler import Compiler
from numba.core.dispatcher import Dispatcher
from numba.extending import register_jitable

from cvxloc import __version__

Function = TypeVar("Function", bound=Callable[..., Any])
Record = Any
"""One element of a structured array, whose fields are attributes."""

# The kernel allocates nothing, so it can do without reference counts, which would double its time.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}
_FILES = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
_SOURCES = b"".join([__version__.encode(), *(text for text in _FILES if b"compiled" in text)])


def record_type(**fields: Any) -> np.dtype:
    return np.dtype((np.record, np.dtype(list(fields.items()), align=True)))


def _load_self_contained(library: Any) -> None:
    """Bind calls to the library's own copies of its callees. The process that compiles them also
    holds other copies, which round differently, so a first run would differ from later ones."""
    for function in library.get_defined_functions():
        if function.linkage.name == "linkonce_odr":
            function.linkage = "internal"
    type(library)._finalize_final_module(library)


class _Outermost(Compiler):
    """Numba links a function's callees into it and optimises them again, at every level of calls.
    Linking them just once, into the function that Python calls, saves a third of the time."""

    is_outermost = True

    def __init__(self, typing: Any, target: Any, library: Any, *more: Any) -> None:
        if library is None:
            library = target.codegen().create_library("cvxloc")
            library.enable_object_caching()
            link, library.callees = library.add_linking_library, {}

            def link_later(callee: Any) -> None:
                if not hasattr(callee, "callees"):
                    return link(callee)
                library.callees |= {callee: None} | callee.callees
                for each in library.callees if self.is_outermost else ():
                    link(each)

            library.add_linking_library = link_later
            if self.is_outermost:
                library._finalize_final_module = partial(_load_self_contained, library)
        super().__init__(typing, target, library, *more)


class _Inner(_Outermost):
    is_outermost = False


def compiled(function: Function) -> Function:
    """For a function that compiled functions call. To Python it stays as it is."""
    register = register_jitable(no_cfunc_wrapper=True, pipeline_class=_Inner, **_OPTIONS)
    return cast(Function, register(function))


def is_ready(function: Callable[..., Any]) -> bool:
    """Whether a `cached` function can run at once, with no compiling."""
    if not isinstance(function, Dispatcher) or function.signatures:
        return True
    folder = function.stats.cache_path
    return folder is not None and any(Path(folder).glob(f"*{function.py_func.__qualname__}*.nbc"))


def cached(function: Function) -> Function:
    """For a function that Python calls. Its machine code is kept on disk, if anywhere can be."""
    # Numba would notice a change to this function's file, but not to those that it calls.
    function.__qualname__ += "_" + hashlib.sha256(_SOURCES).hexdigest()[:8]
    try:
        return cast(
            Function, numba.njit(cache=True, pipeline_class=_Outermost, **_OPTIONS)(function)
        )
    except RuntimeError:
        return cast(Function, numba.njit(pipeline_class=_Outermost, **_OPTIONS)(function))
