"""formualizer, with values in our own terms: an Excel error is an ErrorValue, and an array a list of rows."""

import datetime
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import formualizer

from hsc_xl.excel.headless.address import Area, Position
from hsc_xl.excel.headless.document import Iteration
from hsc_xl.tables.cells import ErrorValue

_KINDS = {
    "#NULL!": "Null", "#DIV/0!": "Div", "#VALUE!": "Value", "#REF!": "Ref", "#NAME?": "Name", "#NUM!": "Num",
    "#N/A": "Na", "#SPILL!": "Spill", "#CALC!": "Calc",
}  # fmt: skip
_ERRORS = {kind: ErrorValue(error) for error, kind in _KINDS.items()}
_TILE_ROWS, _TILE_COLUMNS = 4096, 32


class EngineFailure(ErrorValue):
    """An error of the engine's own, under the nearest of Excel's."""

    kind: str
    reason: str


def _failure(kind: str, error: str, reason: str) -> EngineFailure:
    failure = EngineFailure(error)
    failure.kind, failure.reason = kind, reason
    return failure


CIRCULAR = _failure("Circ", "#REF!", "it is in a circular reference, or reads one")
_UNREADABLE = _failure("Error", "#NAME?", "its formula, or that of a cell it reads, cannot be read")
_UNSUPPORTED = _failure("NImpl", "#NAME?", "its formula, or that of a cell it reads, has a form that needs Excel")
_ERRORS |= {failure.kind: failure for failure in (CIRCULAR, _UNREADABLE, _UNSUPPORTED)}


class Engine:
    def __init__(self, date1904: bool, iteration: Iteration | None = None) -> None:
        settings = formualizer.EvaluationConfig()
        settings.enable_parallel = False
        settings.cycle_detection = "runtime"
        settings.date_system = "1904" if date1904 else "1900"
        if iteration:
            settings.cycle_policy = "iterate"
            settings.iterate_max_iterations = min(max(iteration.passes, 1), 32_767)
            settings.iterate_max_change = max(iteration.change, 0.0)
        # The interactive mode builds its graph once; the other takes quadratic time to load formulas.
        mode = formualizer.WorkbookMode.Interactive
        config = formualizer.WorkbookConfig(mode=mode, eval_config=settings, enable_changelog=False)
        self._workbook = formualizer.Workbook(config=config)
        self._workbook.set_temporal_egress("serial")
        # NOW() must not move between passes.
        self._workbook.set_deterministic_clock(datetime.datetime.now().replace(tzinfo=datetime.UTC))
        self._escaped: BaseException | None = None

    def add_sheet(self, sheet: str, values: dict[Position, Any]) -> None:
        self._workbook.add_sheet(sheet)
        # In tiles, since setting single cells takes quadratic time.
        tiles = defaultdict(list)
        for row, column in values:
            tiles[row // _TILE_ROWS, column // _TILE_COLUMNS].append((row, column))
        for positions in tiles.values():
            rows, columns = zip(*positions, strict=True)
            across = range(min(columns), max(columns) + 1)
            block = [[values.get((row, column)) for column in across] for row in range(min(rows), max(rows) + 1)]
            self._workbook.set_values_batch(sheet, min(rows), across[0], _to_engine(block))

    def register(self, name: str, function: Callable[..., Any]) -> None:
        def callback(*args: Any) -> Any:
            if self._escaped:
                return None
            try:
                return _to_engine(function(*map(_from_engine, args)))
            except BaseException as error:  # the engine would turn even Ctrl+C into #VALUE! and carry on
                self._escaped = error
                return None

        self._workbook.register_function(name, callback)

    def set_formula(self, sheet: str, position: Position, text: str) -> None:
        try:
            self._workbook.set_formula(sheet, *position, f"={text}")
        except RuntimeError as error:  # once its graph is built, the engine refuses a cell that reads itself
            self.set_value(sheet, position, CIRCULAR if "#CIRC" in str(error) else _UNREADABLE)

    def set_value(self, sheet: str, position: Position, value: Any) -> None:
        self._workbook.set_value(sheet, *position, _to_engine(value))

    def set_spilled(self, sheet: str, area: Area, rows: list[list[Any]]) -> None:
        """Fill `area` except its first cell, which holds the formula."""
        if area.width > 1:
            self._workbook.set_values_batch(sheet, area.top, area.left + 1, _to_engine([rows[0][1:]]))
        if area.height > 1:
            self._workbook.set_values_batch(sheet, area.top + 1, area.left, _to_engine(rows[1:]))

    def calculate(self) -> None:
        """Calculate whatever changed since the last time."""
        try:
            self._workbook.evaluate_all()
        finally:
            if self._escaped:
                raise self._escaped

    def value(self, sheet: str, position: Position) -> Any:
        return _from_engine(self._workbook.get_value(sheet, *position))


def _to_engine(value: Any) -> Any:
    if isinstance(value, list):
        return [[_to_engine(item) if isinstance(item, ErrorValue) else item for item in row] for row in value]
    if isinstance(value, ErrorValue):
        return {"type": "Error", "kind": value.kind if isinstance(value, EngineFailure) else _KINDS.get(value, "Value")}
    return value


def _from_engine(value: Any) -> Any:
    if type(value) is list:
        return [[_from_engine(item) if type(item) in (dict, int) else item for item in row] for row in value]
    if type(value) is dict:
        return _ERRORS.get(value.get("kind", ""), _UNSUPPORTED)
    return float(value) if type(value) is int else value
