"""HSC_ABOUT: what is pricing this workbook."""

import platform
import sys
from typing import Any

from hsc_xl.excel.formula import Argument, Formula
from hsc_xl.tables import cells
from hsc_xl.version import __version__


def software() -> list[tuple[str, str]]:
    from importlib import metadata

    return [
        ("version", __version__),
        ("python", platform.python_version()),
        ("interpreter", sys.executable),
        ("xlwings", metadata.version("xlwings")),
    ]


def models() -> list[tuple[str, str]]:
    from hsc_xl.surrogate.library import load_library

    return load_library().describe()


def _about(item: Any) -> Any:
    facts = software()
    if cells.is_omitted(item):
        return [list(fact) for fact in facts + models()]
    # The software can be asked about while the models are missing.
    if cells.key(cells.text("item", item)) not in dict(facts):
        facts += models()
    return dict(facts)[cells.choice("item", item, {cells.key(label): label for label, _ in facts})]


FORMULAS = (
    Formula(
        "HSC_ABOUT",
        "Versions and models in use, as a table of labels and values.",
        (Argument("item", 'A label of the table, such as "version", to get its value alone.', optional=True),),
        _about,
        '=HSC_ABOUT("version")',
    ),
)
