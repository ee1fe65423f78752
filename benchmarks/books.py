"""Whole books, from the CSV file in to the CSV file out."""

import csv
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.peers import quantlib_control_variate_seconds
from benchmarks.timing import Row, best_time
from hsc_xl.cli import main
from hsc_xl.excel.registry import call

TRADES, FEWER, MOST = 10_000, 100_000, 1_000_000
ASIANS = [("asian", None, None)]
# Product, and the strike and k1 where they are not a plain fixed strike.
MIXED = [
    *ASIANS * 3,
    *[("lookback", None, None)] * 2,
    ("asian", "floating", None),
    ("lookback", "floating", None),
    ("asian", 50.0, 0.5),
    ("european", None, None),
    ("geometric", None, None),
]
RANGES = {
    "strike": (80, 120),
    "first_fixing": (0.01, 0.25),
    "last_fixing": (0.5, 2),
    "rate": (0, 0.05),
    "dividend": (0, 0.03),
    "v0": (0.02, 0.1),
    "kappa": (0.5, 3),
    "vbar": (0.02, 0.1),
    "gamma": (0.2, 1),
    "rho": (-0.9, -0.2),
}
# A new process, so that its peak memory is the book's alone.
IN_NEW_PROCESS = """
import sys, time
from benchmarks.timing import peak_megabytes
from hsc_xl.cli import main
started = time.process_time()
status = main(sys.argv[1:])
print(time.process_time() - started, peak_megabytes())
sys.exit(status)
"""


def synthetic_book(size: int, kinds: list[Any]) -> Iterator[list[Any]]:
    """No two trades share parameters or a schedule, so nothing can be reused."""
    random = np.random.default_rng(size)
    low, high = np.array(list(RANGES.values())).T
    yield ["id", "product", "call_put", "spot", "k1", "n_fixings", *RANGES]
    draws, counts = random.uniform(low, high, (size, len(RANGES))).round(5), random.integers(4, 53, size).tolist()
    for at, count in enumerate(counts):
        product, special, k1 = kinds[at % len(kinds)]
        strike, first, last, *market = draws[at].tolist()
        if product == "european":
            first, count = last, 1
        yield [
            f"T{at}",
            product,
            "put" if at % 3 else "call",
            100.0,
            k1,
            count,
            special or strike,
            first,
            last,
            *market,
        ]


def command(folder: Path, size: int, kinds: list[Any]) -> list[str]:
    book = folder / f"book-{size}-{len(kinds)}.csv"
    with book.open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream).writerows(synthetic_book(size, kinds))
    return ["price", str(book), "--method", "sa", "-o", str(folder / "prices.csv")]


def seconds_per_trade(words: list[str], repeats: int) -> float:
    def price() -> None:
        if main(words) != 0:
            raise RuntimeError("some trades of the benchmark book were not priced")

    return best_time(price, repeats) / TRADES


def in_new_process(words: list[str]) -> tuple[float, float]:
    """Processor seconds and peak megabytes."""
    done = subprocess.run([sys.executable, "-c", IN_NEW_PROCESS, *words], capture_output=True, text=True, check=True)
    seconds, megabytes = map(float, done.stdout.split())
    return seconds, megabytes


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        asians = command(folder, TRADES, ASIANS)
        peer, ours = quantlib_control_variate_seconds(), seconds_per_trade(asians, 7)
        cells = list(synthetic_book(TRADES, ASIANS))
        formula = best_time(lambda: call("HSC_BOOK", [cells, "method=sa"])) / TRADES
        greeks = seconds_per_trade([*asians, "--greeks"], 2)
        mixed = seconds_per_trade(command(folder, TRADES, MIXED), 2)
        (short, _), (long, peak) = (in_new_process(command(folder, size, ASIANS)) for size in (FEWER, MOST))
    return [
        Row("Book of 10,000 Asians, per trade, against QuantLib's control variate", peer / ours, 2000),
        Row("The same through HSC_BOOK", peer / formula, 2000),
        Row("Book of 10,000 Asians, per trade", ours * 1e6, unit="µs"),
        Row("The same with Greeks", greeks * 1e6, unit="µs"),
        Row("Mixed book of 10,000, per trade", mixed * 1e6, unit="µs"),
        Row("Book of 1,000,000 Asians", long, unit="s"),
        Row("Time per trade at 1,000,000 rows over that at 100,000", long / MOST / (short / FEWER), 1.25, ceiling=True),
        Row("Peak memory at 1,000,000 rows", peak, 2000, "MB", ceiling=True),
    ]
