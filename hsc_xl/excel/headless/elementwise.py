"""Calculating one of the engine's functions for each element of its arguments, as Excel does."""

from typing import Any

from hsc_xl.excel.headless.address import Area, cell_name
from hsc_xl.excel.headless.engine import Engine
from hsc_xl.excel.headless.signatures import SELECTORS, takes_single
from hsc_xl.limits import MAX_SPILL_CELLS
from hsc_xl.tables.cells import ErrorValue, rows


def any_array(*args: Any) -> bool:
    return any(isinstance(arg, list) for arg in args)


def for_each(date1904: bool, function: str, *args: Any) -> Any:
    """One formula for each element, in a scratch workbook that holds each argument on a sheet of its own."""
    blocks = [rows(arg) for arg in args]
    areas = [Area.at((1, 1), len(block), len(block[0])) for block in blocks]
    single = [function in SELECTORS or takes_single(function, at) for at in range(len(args))]
    spread = [area for area, is_single in zip(areas, single, strict=True) if is_single]
    result = Area.at((1, 1), max(area.height for area in spread), max(area.width for area in spread))
    if result.size > MAX_SPILL_CELLS:
        return ErrorValue("#NUM!")
    scratch = Engine(date1904)
    for at, block in enumerate(blocks):
        scratch.add_sheet(f"arg_{at}", dict(zip(areas[at].positions(), (v for row in block for v in row), strict=True)))
    scratch.add_sheet("result", {})

    def reference(at: int, row: int, column: int) -> str:
        area = areas[at]
        if not single[at]:
            return f"arg_{at}!{area}"
        row, column = row if area.height > 1 else 1, column if area.width > 1 else 1
        return f"arg_{at}!{cell_name(row, column)}" if row <= area.height and column <= area.width else "#N/A"

    for position in result.positions():
        references = ",".join(reference(at, *position) for at in range(len(args)))
        scratch.set_formula("result", position, f"@{function}({references})")
    scratch.calculate()
    across = range(1, result.width + 1)
    return [[scratch.value("result", (row, column)) for column in across] for row in range(1, result.height + 1)]
