"""Timing helpers shared by the benchmarks."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple


class Row(NamedTuple):
    """One measured figure. It meets its target when at least `target`, or at most that if `ceiling` is set."""

    name: str
    measured: float
    target: float | None = None
    unit: str = "x"
    ceiling: bool = False

    @property
    def met(self) -> bool:
        if self.target is None or math.isnan(self.measured):
            return True
        return self.measured <= self.target if self.ceiling else self.measured >= self.target


def best_time(function: Callable[[], object], repeats: int = 5) -> float:
    """Seconds for the fastest of `repeats` calls: other load on the machine only ever adds time."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        function()
        times.append(time.perf_counter() - started)
    return min(times)


def peak_megabytes() -> float:
    """This process's peak memory, where the system reports it as Linux does; NaN elsewhere."""
    report = Path("/proc/self/status")
    return float(report.read_text().split("VmHWM:")[1].split()[0]) / 1024 if report.exists() else math.nan
