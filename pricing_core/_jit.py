"""The decorator for compiled kernels, and the folder that keeps their machine code."""

import atexit
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def cache_folder() -> Path | None:
    """A writable folder named after the kernels' sources, or None where nothing is writable.

    numba checks only the file that a kernel stands in, so it would miss an edit to a callee elsewhere.
    """
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        source = path.read_bytes()
        if b"@kernel" in source or b"np.dtype(" in source:
            digest.update(source)
    root = os.environ.get("CREDIT_PRICER_CACHE_DIR") or platformdirs.user_cache_dir("credit-pricer")
    folder = Path(root) / f"kernels-{digest.hexdigest()[:16]}"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        return folder
    # numba reads only a cache that it can also write, so a read-only one is copied. Child processes share the copy.
    with suppress(OSError):
        root = tempfile.mkdtemp(prefix="credit-pricer-")
        atexit.register(shutil.rmtree, root, ignore_errors=True)
        (copy := Path(root) / folder.name).mkdir()
        for path in folder.glob("*/*.nb?"):
            (copy / path.parent.name).mkdir(exist_ok=True)
            shutil.copyfile(path, copy / path.relative_to(folder))
        os.environ["CREDIT_PRICER_CACHE_DIR"] = root
        return copy
    return None


def kernel(function: Function) -> Function:
    """Compile `function` on first use: serial, free of the GIL, and with IEEE results instead of exceptions."""
    return _compiled(function)


def kernel_part(function: Function) -> Function:
    """A kernel that only other kernels call, and that allocates nothing.

    It counts no references to its arrays, which would cost more than its arithmetic, and it compiles sooner
    for having no Python entry point.
    """
    return _compiled(function, _nrt=False, no_cpython_wrapper=True)


def _compiled(function: Function, **options: bool) -> Function:
    folder = cache_folder()
    # numba reads this setting when it wraps a function. It is put back for other libraries' kernels.
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder or "")
    try:
        wrap = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, cache=folder is not None, **options)
        return cast(Function, wrap(function))
    finally:
        numba.config.CACHE_DIR = previous
