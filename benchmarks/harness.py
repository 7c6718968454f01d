"""Timing and reporting."""

import os
import platform
import statistics
import time
from collections.abc import Callable
from pathlib import Path

import numba
import QuantLib as ql

_CAN_PIN = hasattr(os, "sched_setaffinity")
CORES = sorted(os.sched_getaffinity(0)) if _CAN_PIN else []


def pin(pid: int, core: int) -> None:
    """Hold a process to the n-th core that this run may use, where the system allows that."""
    if _CAN_PIN:
        os.sched_setaffinity(pid, {CORES[core % len(CORES)]})


def pin_to_one_core() -> None:
    pin(0, 0)


def describe_machine() -> str:
    info = Path("/proc/cpuinfo")
    names = [line for line in info.read_text().splitlines() if "model name" in line] if info.exists() else []
    processor = names[0].partition(":")[2].strip() if names else platform.machine()
    versions = f"Python {platform.python_version()}, numba {numba.__version__}, QuantLib {ql.__version__}"
    return f"{processor}, {os.cpu_count()} cores; {versions}"


def median_seconds(work: Callable[[int], object], repeats: int) -> float:
    """The median time of `work(n)` for n = 1, 2, ..., after one untimed call with n = 0."""
    work(0)
    times = []
    for number in range(1, repeats + 1):
        start = time.perf_counter()
        work(number)
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def duration(seconds: float) -> str:
    scale, unit = (1e6, "µs") if seconds < 1e-3 else (1e3, "ms") if seconds < 1 else (1, "s")
    return f"{seconds * scale:.3g} {unit}"


def report(what: str, figure: str, target: str = "", met: bool = True) -> None:
    print(f"  {what:<66}{figure:>12}" + (f"   target {target}: {'met' if met else 'MISSED'}" if target else ""))


def report_time(what: str, seconds: float, limit: float | None = None) -> None:
    report(what, duration(seconds), duration(limit) if limit else "", limit is None or seconds <= limit)


def report_ratio(what: str, ratio: float, least: float) -> None:
    report(what, f"{ratio:.1f} x", f"{least:g} x", ratio >= least)
