"""Calculating every formula of a workbook.

The engine orders and evaluates the formulas, but we do the spilling: it stops at 10,000 cells, leaves a sum over a
whole column stale after a spill, and has no A1# for a result of one cell. So each formula hands its whole result to
us and gives the engine the first cell. We write the rest as values and calculate again, until no spill changes.
"""

import pickle
from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial
from hashlib import blake2b
from typing import Any, NamedTuple

from hsc_xl.errors import HscError
from hsc_xl.excel import registry
from hsc_xl.excel.headless.address import LAST_COLUMN, LAST_ROW, Area, Position, cell_name
from hsc_xl.excel.headless.document import Document
from hsc_xl.excel.headless.elementwise import any_array, for_each
from hsc_xl.excel.headless.engine import CIRCULAR, Engine
from hsc_xl.excel.headless.translate import ANY_ARRAY, FOR_EACH, SKIPPED, Translation
from hsc_xl.excel.headless.worksheet import Shape, Worksheet
from hsc_xl.limits import MAX_SPILL_CELLS
from hsc_xl.progress import Progress
from hsc_xl.tables.cells import ErrorValue

_RESULT = "HEADLESS.RESULT"
_MAX_PASSES = 200  # one for each link in a chain of spills that feed each other

Rows = list[list[Any]]


class Evaluated(NamedTuple):
    """One call of an HSC formula."""

    name: str
    args: tuple[Any, ...]
    reason: str | None


@dataclass(slots=True, eq=False)
class Site:
    """One formula cell, and what calculating it gave."""

    sheet: Worksheet
    position: Position
    result: Rows = field(default_factory=list)
    calls: list[Evaluated] = field(default_factory=list)
    refusal: str = ""  # why we, rather than the formula, made it an error
    writes_na: bool = False  # it calls NA(), so that error is meant
    spill: Rows | None = None  # the array that the engine's cells hold
    pending_spill: Rows | None = None  # the array that the formula gave last
    pending_calls: dict[bytes, Evaluated] = field(default_factory=dict)

    def area_of(self, rows: Rows | None) -> Area:
        return Area.at(self.position, len(rows), len(rows[0])) if rows else Area.at(self.position)


def _info(item: Any) -> str:
    """Excel's INFO, as far as a sheet needs it to tell who calculated it."""
    return "headless" if str(item).casefold() == "system" else ErrorValue("#N/A")


def calculate(document: Document) -> list[Site]:
    return _Calculation(document).run()


class _Calculation:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._sites = [Site(sheet, at) for sheet in document.sheets.values() for at in sorted(sheet.formulas)]
        self._numbers = {(site.sheet, site.position): number for number, site in enumerate(self._sites)}
        self._spill_readers: dict[int, set[int]] = defaultdict(set)
        self._spilled: dict[Worksheet, dict[Position, Site]] = defaultdict(dict)
        self._crowded_out: set[int] = set()
        self._known: dict[bytes, tuple[Any, str | None]] = {}
        self._progress = Progress("HSC formulas calculated", every=10.0)
        self._engine = Engine(document.date1904, document.iteration)
        for sheet in document.sheets.values():
            self._engine.add_sheet(sheet.name, sheet.values)
        self._engine.register(ANY_ARRAY, any_array)
        self._engine.register(FOR_EACH, partial(for_each, document.date1904))
        self._engine.register(_RESULT, self._take_result)
        self._engine.register(SKIPPED, lambda: None)
        self._engine.register("INFO", _info)
        for name in registry.FORMULAS:
            self._engine.register(name, partial(self._call, name))

    def run(self) -> list[Site]:
        for number in range(len(self._sites)):
            self._enter(number)
        for done in range(2 * _MAX_PASSES):
            self._engine.calculate()
            changed = [number for number, site in enumerate(self._sites) if self._spill_changed(site)]
            if not changed:
                break
            if done >= _MAX_PASSES:
                self._give_up(changed)
            self._move_spills(changed)
        for site in self._sites:
            value = self._engine.value(site.sheet.name, site.position)
            site.result = site.spill or self._filled(site, [[0.0 if value is None else value]])
        return self._sites

    def _enter(self, number: int) -> None:
        site = self._sites[number]
        try:
            formula = Translation(self._document, site.sheet, site.position, number, partial(self._read_spill, number))
        except HscError as error:
            site.refusal = str(error)
            self._engine.set_formula(site.sheet.name, site.position, error.excel_error)
            return
        site.writes_na = "NA" in formula.functions
        # Unwrapped, a subtotal is one that the subtotals over it can recognise and skip.
        plain = formula.text.startswith("SUBTOTAL(") and not formula.functions & registry.FORMULAS.keys()
        text = formula.text if plain else f"{_RESULT}({number},{formula.text})"
        self._engine.set_formula(site.sheet.name, site.position, text)

    def _read_spill(self, reader: int, sheet: Worksheet, position: Position) -> Area:
        anchor = self._numbers[sheet, position]
        self._spill_readers[anchor].add(reader)
        return self._sites[anchor].area_of(self._sites[anchor].spill)

    def _call(self, name: str, number: float, *args: Any) -> Any:
        key = blake2b(pickle.dumps((name, args))).digest()
        if key not in self._known:
            self._known[key] = registry.evaluate(name, args, self._document.date1904)
            self._progress.advance()
        value, reason = self._known[key]
        self._sites[int(number)].pending_calls[key] = Evaluated(name, args, reason)
        return value

    def _take_result(self, number: float, value: Any) -> Any:
        site = self._sites[int(number)]
        site.calls, site.pending_calls = list(site.pending_calls.values()), {}
        site.pending_spill, site.refusal = None, ""
        shape = site.sheet.formulas[site.position].shape
        if not isinstance(value, list) and shape is not Shape.FIXED:
            return value
        rows = value if isinstance(value, list) else [[value]]
        if not (rows and rows[0]):
            return ErrorValue("#CALC!")
        rows = self._filled(site, [[0.0 if item is None else item for item in row] for row in rows])
        area = site.area_of(rows)
        if area.size > 1 and shape is Shape.SINGLE and not site.calls:
            site.refusal = "it gives several values for one cell; put @ before the range meant, or enter it again"
            return ErrorValue("#VALUE!")
        if area.size > 1 and shape is not Shape.SINGLE:
            if shape is Shape.SPILLS and (obstacle := self._obstacle(int(number), area)):
                site.refusal = f"its result needs {area}, but {obstacle}"
                return ErrorValue("#SPILL!")
            site.pending_spill = rows
        return rows[0][0]

    def _filled(self, site: Site, rows: Rows) -> Rows:
        """As Excel fills a fixed array: one row or column repeats, and cells beyond the result get #N/A."""
        formula = site.sheet.formulas[site.position]
        if formula.shape is not Shape.FIXED:
            return rows
        height, width, missing = formula.area.height, formula.area.width, ErrorValue("#N/A")
        rows = [(row * width if len(row) == 1 else row + [missing] * width)[:width] for row in rows[: height + 1]]
        return (rows * height if len(rows) == 1 else rows + [[missing] * width] * height)[:height]

    def _spill_changed(self, site: Site) -> bool:
        if site.pending_spill:
            # The engine can fail a cell without asking us, as it does in a circular reference.
            shown = self._engine.value(site.sheet.name, site.position)
            if isinstance(shown, ErrorValue) and shown != site.pending_spill[0][0]:
                site.pending_spill = None
        return site.pending_spill != site.spill

    def _give_up(self, numbers: list[int]) -> None:
        for site in (self._sites[number] for number in numbers):
            site.pending_spill, site.refusal = None, "its spill never settles, because it feeds its own formula"
            self._engine.set_value(site.sheet.name, site.position, CIRCULAR)

    def _move_spills(self, numbers: list[int]) -> None:
        before = {number: self._sites[number].area_of(self._sites[number].spill) for number in numbers}
        for number, area in before.items():
            site = self._sites[number]
            if site.spill:
                for position in area.positions():
                    del self._spilled[site.sheet][position]
                self._engine.set_spilled(site.sheet.name, area, [[None] * area.width] * area.height)
        stale: set[int] = set()
        for number in numbers:
            site = self._sites[number]
            site.spill, area = site.pending_spill, site.area_of(site.pending_spill)
            if site.spill and not self._spilled[site.sheet].keys().isdisjoint(area.positions()):
                # An earlier formula took the place in this very pass; calculated again, this one will see that.
                site.spill = site.pending_spill = None
                stale.add(number)
            if site.spill:
                self._spilled[site.sheet].update(dict.fromkeys(area.positions(), site))
                self._engine.set_spilled(site.sheet.name, area, site.spill)
            if site.area_of(site.spill) != before[number]:
                stale |= self._spill_readers[number] | self._crowded_out
        for number in sorted(stale):
            self._enter(number)

    def _obstacle(self, number: int, area: Area) -> str | None:
        site = self._sites[number]
        sheet, spilled = site.sheet, self._spilled[site.sheet]
        if area.size > MAX_SPILL_CELLS:
            return f"the limit is {MAX_SPILL_CELLS:,} cells"
        if area.bottom > LAST_ROW or area.right > LAST_COLUMN:
            return "the sheet ends before that"
        for other in sheet.obstacles:
            if area.overlaps(other):
                return f"{other} is a table or a merged cell"
        for position in area.positions():
            if position != site.position and (position in sheet.values or position in sheet.formulas):
                return f"{cell_name(*position)} is not empty"
            if spilled.get(position, site) is not site:
                self._crowded_out.add(number)
                return f"{cell_name(*spilled[position].position)} spills there"
        return None
