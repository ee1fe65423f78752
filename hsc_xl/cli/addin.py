"""hsc addin build | install | remove"""

import argparse
from pathlib import Path

from hsc_xl.excel.addin.build import ADDIN_NAME, build
from hsc_xl.excel.addin.install import install, installed_path, remove


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="ACTION")
    building = actions.add_parser("build", help="write the add-in for this Python environment to a file")
    building.add_argument("-o", "--output", type=Path, default=Path(ADDIN_NAME), help="default: %(default)s")
    for name, summary in (
        ("install", "build the add-in in Excel's start-up folder"),
        ("remove", "delete the add-in from Excel's start-up folder"),
    ):
        action = actions.add_parser(name, help=summary)
        action.add_argument("--folder", type=Path, help="the start-up folder; default: your XLSTART")


def run(arguments: argparse.Namespace) -> int:
    if arguments.action == "build":
        build(arguments.output)
        print(f"Built {arguments.output}. It runs this environment's Python, so it works on this machine only.")
    elif arguments.action == "install":
        print(f"Installed {install(arguments.folder)}. Start Excel, and choose Open examples on the HSC tab.")
    else:
        outcome = "Removed" if remove(arguments.folder) else "There is no"
        print(f"{outcome} {installed_path(arguments.folder)}.")
    return 0
