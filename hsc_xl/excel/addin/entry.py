"""What the add-in's VBA calls besides the formulas. The work is in `hsc_xl.excel.macros`."""

from typing import Any

import xlwings

from hsc_xl.excel import macros
from hsc_xl.excel.addin.transport import Cells, from_com

_session = macros.Session()
_exposed = xlwings.ret(Cells)


@_exposed
@xlwings.arg("args", "raw")
def evaluate(name: str, args: Any, date1904: bool, address: Any) -> Any:
    """A formula in a 1904 workbook, or in the cell that a macro is looking at."""
    return _session.evaluate(name, [from_com(value) for value in args or ()], date1904, address)


@_exposed
def forget_calls() -> None:
    _session.forget_calls()


@_exposed
def explain(row: int, column: int) -> str:
    return macros.for_dialog(_session.explain(row, column))


@_exposed
def start_benchmark() -> None:
    _session.reset_benchmark()


@_exposed
def benchmark_calls() -> None:
    _session.benchmark_calls()


@_exposed
def write_benchmark() -> str:
    return str(_session.write_benchmark() or "")


@_exposed
def end_benchmark() -> None:
    _session.reset_benchmark()


@_exposed
def relinked(formula: str) -> str:
    return macros.relinked(formula)


@_exposed
def examples() -> str:
    return "\n".join(map(str, macros.examples()))


@_exposed
def about() -> str:
    return macros.for_dialog(macros.about())
