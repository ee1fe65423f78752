"""hsc doctor"""

import argparse
from pathlib import Path

from hsc_xl.cli.options import add_models_option
from hsc_xl.excel.doctor import examine


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--addin", type=Path, metavar="FILE", help="the add-in to check; default: the installed one")
    add_models_option(parser)


def run(arguments: argparse.Namespace) -> int:
    faults = 0
    for finding in examine(arguments.addin, arguments.models):
        print(f"{finding.status:<8}{finding.subject}: {finding.detail}", flush=True)
        if finding.status == "fault":
            faults += 1
            print(f"{'':<8}To mend it, {finding.remedy}")
    return 1 if faults else 0
