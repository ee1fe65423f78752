"""A cell's formula, as Excel saves it, rewritten into the subset that formualizer calculates correctly.

Names, tables and spill references become plain ranges. Whatever the engine lacks fails the whole cell here, because
inside IFERROR or COUNTIF the engine's own error would turn into a plausible number.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import formualizer

from hsc_xl.errors import InputError, PassedError
from hsc_xl.excel.headless.address import Area, Position, position_of, quoted
from hsc_xl.excel.headless.document import Document, ExcelTable
from hsc_xl.excel.headless.references import is_range, moved_range, split_ends, split_sheet, table_range
from hsc_xl.excel.headless.signatures import ELEMENTWISE, ONE_RESULT, takes_single
from hsc_xl.excel.headless.syntax import Function, Node, Reference, parse_formula
from hsc_xl.excel.headless.worksheet import Shape, Worksheet
from hsc_xl.excel.registry import FORMULAS
from hsc_xl.tables.cells import nearest

# The engine passes a skipped argument as 0, so a function of ours stands in for it.
SKIPPED = "HEADLESS.SKIPPED"
ANY_ARRAY, FOR_EACH = "HEADLESS.ANY_ARRAY", "HEADLESS.FOR_EACH"

_COUNTERS = {"ROW": "ROWS({})", "COLUMN": "1,COLUMNS({})"}
_MAX_NAME_DEPTH = 30
_MAX_NAME_USES = 1000
_MAX_TEXT = 100_000


class _Scope(NamedTuple):
    moved: Position
    single: bool
    depth: int = 0


class Translation:
    """`text` is the engine's formula. Our functions get `site` as a first argument, to tell which cell calls them.

    `spill_area(sheet, position)` says where a formula's result lies at present.
    """

    def __init__(
        self,
        document: Document,
        sheet: Worksheet,
        position: Position,
        site: int,
        spill_area: Callable[[Worksheet, Position], Area],
    ) -> None:
        self._document, self._sheet, self._position, self._site = document, sheet, position, site
        self._spill_area = spill_area
        self._name_uses = 0
        self._array_sources = 0  # rises with every part translated that may give an array
        self._sheets_read = {sheet}
        self.functions: set[str] = set()
        formula = sheet.formulas[position]
        self.text = self._nodes(parse_formula(formula.text), _Scope(formula.moved, formula.shape is Shape.SINGLE))
        if self.functions & {"SUBTOTAL", "AGGREGATE"} and any(read.has_hidden_rows for read in self._sheets_read):
            raise InputError("SUBTOTAL and AGGREGATE cannot skip hidden rows without Excel; show all rows, or use SUM")

    def _nodes(self, nodes: list[Node], scope: _Scope) -> str:
        parts = []
        for node in nodes:
            if isinstance(node, Reference):
                node = self._reference(node.text, scope)
            elif isinstance(node, Function):
                node = self._function(node, scope)
            elif node in ("{", ":"):
                self._array_sources += 1
            parts.append(node)
        return "".join(parts).strip()

    def _function(self, call: Function, scope: _Scope) -> str:
        name = call.name
        self.functions.add(name)
        if name == "ANCHORARRAY":
            return self._spill(self._nodes(call.arguments[0], scope._replace(single=False)))
        arguments, arrays, sources = [], [], self._array_sources
        for at, nodes in enumerate(call.arguments):
            before, single = self._array_sources, takes_single(name, at)
            arguments.append(
                self._nodes(nodes, scope._replace(single=scope.single and (single or name in ELEMENTWISE)))
            )
            if single and self._array_sources > before:
                arrays.append(at)
        if name in _COUNTERS:
            if self._array_sources > sources and not scope.single:  # the engine would give the first number alone
                return f"({name}({arguments[0]})-1+SEQUENCE({_COUNTERS[name].format(arguments[0])}))"
            self._array_sources = sources
        elif name not in ELEMENTWISE:
            self._array_sources = sources + (bool(arrays) or name not in ONE_RESULT)
        if name == "SINGLE":
            return f"(@({arguments[0]}))"
        if name in FORMULAS:
            given = [argument or f"{SKIPPED}()" for argument in arguments] if arguments != [""] else []
            return f"{name}({','.join([str(self._site), *given])})"
        if name.startswith("HSC_"):
            hint = f"; did you mean {close}?" if (close := nearest(name, FORMULAS)) else ""
            raise PassedError(f"there is no formula {name}{hint}", "#NAME?")
        if not name and len(arguments) > 1:
            raise InputError("a union of ranges, such as (A1,C1), needs Excel")
        if name and name != "INFO" and not name.startswith("_XLPM.") and not _engine_has(name):
            raise PassedError(f"the function {name} is not available without Excel", "#NAME?")
        text = _call_text(name, arguments, arrays)
        if name in ("SUMIF", "AVERAGEIF") and len(arguments) == 3 and arguments[2]:
            return _passing_errors(text, [arguments[2], *arguments[:2]], [at + 1 for at in arrays])
        return _passing_errors(text, arguments, arrays) if name in ("SUMIFS", "AVERAGEIFS") else text

    def _spill(self, anchor: str) -> str:
        name, cell = split_sheet(anchor)
        sheet = self._document.sheets.get(name.casefold(), self._sheet)
        if not is_range(cell) or ":" in cell or position_of(cell) not in sheet.formulas:
            raise PassedError(f"{anchor}# refers to a spill, but {anchor} is not a cell with a formula", "#REF!")
        area = self._spill_area(sheet, position_of(cell))
        self._array_sources += area.size > 1
        return f"{quoted(sheet.name)}!{area}"

    def _reference(self, text: str, scope: _Scope) -> str:
        sheet, rest = split_sheet(text)
        sheet = sheet.removeprefix("[0]")  # this very workbook
        if "[" in sheet:
            raise PassedError(f"{text} is in another workbook, and links are not followed without Excel", "#REF!")
        if "#REF!" in text:
            return "#REF!"
        if is_range(rest):
            ranges = self._on_sheets(sheet, moved_range(rest, scope.moved))
            if ranges and scope.single and ":" in rest:
                return f"(@{ranges})"
            if ranges:
                self._array_sources += ":" in rest
                return ranges
        if len(ends := split_ends(text)) == 2:
            self._array_sources += 1
            return ":".join(self._reference(end, scope._replace(single=False)) for end in ends)
        if sheet and sheet.casefold() not in self._document.sheets:
            raise PassedError(f"there is no sheet {sheet!r}", "#REF!")
        return self._named(sheet, rest, scope)

    def _on_sheets(self, sheet: str, cells: str) -> str | None:
        """`cells` on one sheet or across first:last; None if there is no such sheet."""
        if not sheet:
            return cells
        found = [self._document.sheets.get(name.casefold()) for name in sheet.split(":")]
        self._sheets_read.update(filter(None, found))
        return f"{quoted(sheet)}!{cells}" if all(found) else None

    def _named(self, sheet: str, text: str, scope: _Scope) -> str:
        name, bracket, selector = text.partition("[")
        key = name.casefold()
        if table := (self._document.tables.get(key) if name else self._table_around()):
            cells = table_range(table, bracket + selector, self._position[0])
            return self._reference(cells, scope._replace(moved=(0, 0)))
        names = self._document.names
        definition = names.get(((sheet or self._sheet.name).casefold(), key), names.get(("", key)))
        if definition is None:
            if self.functions & {"LET", "LAMBDA"} and (key.startswith("_xlpm.") or self._binds(key)):
                self._array_sources += 1
                return text
            raise PassedError(f"there is no name or table {name!r}", "#NAME?")
        self._name_uses += 1
        if scope.depth > _MAX_NAME_DEPTH or self._name_uses > _MAX_NAME_USES:
            raise PassedError(f"the name {name!r} is defined through itself, or through too many others", "#NAME?")
        # A name's relative references are written as seen from A1.
        moved = (self._position[0] - 1, self._position[1] - 1)
        nodes = parse_formula(definition)
        expanded = self._nodes(nodes, _Scope(moved, scope.single, scope.depth + 1))
        return expanded if len(nodes) == 1 else f"({expanded})"

    def _binds(self, key: str) -> bool:
        """Whether a LET or LAMBDA of this formula declares `key`; scripts often leave out Excel's _xlpm. marker."""
        pending = list(parse_formula(self._sheet.formulas[self._position].text))
        while pending:
            if isinstance(call := pending.pop(), Function):
                declared = (
                    call.arguments[: -1 : 2 if call.name == "LET" else 1] if call.name in ("LET", "LAMBDA") else []
                )
                if any(isinstance(node, Reference) and node.text.casefold() == key for d in declared for node in d):
                    return True
                pending.extend(node for argument in call.arguments for node in argument)
        return False

    def _table_around(self) -> ExcelTable | None:
        here = Area.at(self._position)
        tables = self._document.tables.values()
        return next((table for table in tables if table.sheet == self._sheet.name and table.area.overlaps(here)), None)


def _call_text(name: str, arguments: list[str], arrays: list[int]) -> str:
    """The arguments at `arrays` may turn out to be arrays; only then do we take the call over."""
    if not arrays:
        return f"{name}({','.join(arguments)})"
    # Each level of such calls repeats the other arguments.
    if sum(map(len, arguments)) > _MAX_TEXT:
        raise InputError("the formula is too deeply nested to calculate without Excel; split it over several cells")
    variables = {at: f"_xlpm.headless_{at}" for at in arrays}
    bindings = ",".join(f"{variable},{arguments[at]}" for at, variable in variables.items())
    bound = [variables.get(at, argument) for at, argument in enumerate(arguments)]
    given = ",".join(argument or f"{SKIPPED}()" for argument in bound)
    ours = f'{FOR_EACH}("{name}",{given})'
    return f"LET({bindings},IF({ANY_ARRAY}({','.join(variables.values())}),{ours},{name}({','.join(bound)})))"


def _passing_errors(total: str, arguments: list[str], arrays: list[int]) -> str:
    """The engine's conditional sums skip an error among the cells they pick, which would hide a failed trade.

    Its MAXIFS, over the same cells, does pass the error on.
    """
    return f"({total}+IF(ISERROR(SUM({arguments[0]})),0*{_call_text('MAXIFS', arguments, arrays)},0))"


@cache
def _engine_has(function: str) -> bool:
    """The engine publishes no list of its functions, so try the name."""
    probe = formualizer.Workbook()
    probe.add_sheet("probe")
    try:
        probe.set_formula("probe", 1, 1, f"={function}()")
        result = probe.evaluate_cell("probe", 1, 1)
    except (RuntimeError, formualizer.ExcelEvaluationError):
        return False
    return not (isinstance(result, dict) and result.get("kind") in ("Name", "NImpl"))
