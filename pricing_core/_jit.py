"""The decorators that compile numerical functions with numba, and the folder that keeps their machine code.

A kernel is a compiled function that Python can call. A part is a compiled function that only kernels call. Each is
compiled on first use, runs on one thread without the GIL, and gives IEEE infinities and NaNs instead of exceptions.
"""

import atexit
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import platformdirs
from llvmlite.binding import get_host_cpu_features

Function = TypeVar("Function", bound=Callable[..., Any])

_CACHE_SETTING = "CREDIT_PRICER_CACHE_DIR"
_LEVEL_SETTING = "CREDIT_PRICER_MAX_CPU_LEVEL"
# The standard levels of x86-64 that have wide vector units, with the features that each adds: AVX2, and AVX-512.
_LEVEL_FEATURES = {
    3: ("avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave"),
    4: ("avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl"),
}
# A file affects machine code if it uses one of the decorators, or declares the layout of a kernel's records.
_KERNEL_SOURCE_MARKERS = (b"@kernel", b"@vector_", b"np.dtype(")


def kernel(function: Function) -> Function:
    """Compile a function that Python or another kernel calls."""
    return _compile(function)


def kernel_part(function: Function) -> Function:
    """Compile a function that only kernels call, and that allocates nothing.

    The function counts no references to its arrays, which would cost more than its arithmetic. It also compiles
    sooner for having no Python entry point.
    """
    return _compile(function, _nrt=False, no_cpython_wrapper=True)


def vector_kernel(function: Function) -> Function:
    """Compile a kernel whose innermost loops are meant for the processor's vector units.

    The compiler may fuse a multiplication and an addition into one instruction, so the last bit of a result can differ
    from that of a plain `kernel`. No other fast-math liberty is allowed, so NaNs and infinities behave as usual.
    """
    return _compile(function, fastmath={"contract"})


def vector_loop(function: Function) -> Function:
    """Compile a `vector_kernel` that only kernels call, and that allocates nothing. See `kernel_part`."""
    return _compile(function, _nrt=False, no_cpython_wrapper=True, fastmath={"contract"})


def vector_part(function: Function) -> Function:
    """Compile a small function that is inlined into each `vector_kernel` that calls it.

    A call that remained in a loop would keep the compiler from vectorising that loop.
    """
    return _compile(function, inline="always", fastmath={"contract"})


def _compile(function: Function, **options: object) -> Function:
    _choose_processor()
    folder = cache_folder()
    # numba reads this setting when it wraps a function. The setting is put back for other libraries' kernels.
    previous_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")
    try:
        wrap = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, cache=folder is not None, **options)
        return cast(Function, wrap(function))
    finally:
        numba.config.CACHE_DIR = previous_folder


def processor_level(features: Mapping[str, bool], max_level: int) -> int | None:
    """Return the highest level of x86-64, up to `max_level`, that a processor has. None if it has no wide vectors."""
    highest = None
    for level, needed in _LEVEL_FEATURES.items():
        if level > max_level or not all(map(features.get, needed)):
            break
        highest = level
    return highest


@cache
def _choose_processor() -> None:
    """Compile for a standard level of processor if the setting asks for that, and otherwise for this very model.

    A cache for a level serves every machine of that level, which is what a container image needs.
    """
    max_level = os.environ.get(_LEVEL_SETTING, "")
    if max_level.isdecimal() and (level := processor_level(get_host_cpu_features(), int(max_level))):
        os.environ.update(NUMBA_CPU_NAME=f"x86-64-v{level}", NUMBA_CPU_FEATURES="")
        numba.config.reload_config()


@cache
def cache_folder() -> Path | None:
    """Return a writable folder for the kernels' machine code, or None if no folder is writable.

    The folder is named after a hash of all the kernels' sources. numba itself checks only the file in which a kernel
    is defined, so it would miss an edit to a function that the kernel calls in another file.
    """
    root = os.environ.get(_CACHE_SETTING) or platformdirs.user_cache_dir("credit-pricer")
    folder = Path(root) / f"kernels-{_kernel_sources_hash()}"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        return folder
    # numba reads only a cache that it can also write, so a read-only cache is copied.
    with suppress(OSError):
        return _temporary_copy(folder)
    return None


def _kernel_sources_hash() -> str:
    digest = hashlib.sha256(numba.__version__.encode())
    for path in sorted(Path(__file__).parent.rglob("*.py")):
        source = path.read_bytes()
        if any(marker in source for marker in _KERNEL_SOURCE_MARKERS):
            digest.update(source)
    return digest.hexdigest()[:16]


def _temporary_copy(folder: Path) -> Path:
    """Copy a cache to a temporary folder, which child processes share and which is removed at exit."""
    root = tempfile.mkdtemp(prefix="credit-pricer-")
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    copy = Path(root) / folder.name
    copy.mkdir()
    for path in folder.glob("*/*.nb?"):
        (copy / path.parent.name).mkdir(exist_ok=True)
        shutil.copyfile(path, copy / path.relative_to(folder))
    os.environ[_CACHE_SETTING] = root
    return copy
