"""`hsc recalc`: recalculate a workbook without Excel."""

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from hsc_xl.excel.headless.recalc import Failure, recalculate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("workbook", type=Path, metavar="IN.xlsx", help="the workbook to read; it is never changed")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT.xlsx", help="the workbook to write")


def run(arguments: argparse.Namespace) -> int:
    done = recalculate(arguments.workbook, arguments.output)
    print_failures(done.failures)
    print(f"Wrote {arguments.output}: {len(done.sites):,} formulas recalculated, {len(done.failures):,} failed.")
    return 1 if done.failures else 0


def print_failures(failures: Sequence[Failure]) -> None:
    for failure in failures:
        print(failure, file=sys.stderr)
