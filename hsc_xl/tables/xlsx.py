"""Worksheets of xlsx files, as the values stored in them."""

import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

from hsc_xl.errors import HscError, InputError, LimitError
from hsc_xl.limits import MAX_UNPACKED_BYTES
from hsc_xl.tables import cells
from hsc_xl.tables.source import HEAD_ROWS, FileOptions, HeaderScore, Row, Source, check_lines

ZIP_MARK, OLE_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

_FORMULA_TAG = re.compile(rb"[<:]f[ >/]")
_ASKS_RECALCULATION = re.compile(rb'fullCalcOnLoad="(?:1|true)"')


def open_package(path: Path) -> zipfile.ZipFile:
    """The workbook's archive, once it is known to be an xlsx file of an acceptable size."""
    with path.open("rb") as stream:
        if stream.read(4) == OLE_MARK:
            raise InputError(f"{path} is an old .xls file, or has a password; save it as xlsx without one")
    try:
        package = zipfile.ZipFile(path)
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise InputError(f"{path} is not an xlsx workbook, or is damaged; save it again as xlsx") from error
    # zipfile never unpacks more than an entry declares, so the declared sizes can be trusted.
    unpacked = sum(entry.file_size for entry in package.infolist())
    if unpacked > MAX_UNPACKED_BYTES:
        package.close()
        raise LimitError(f"{path} unpacks to {unpacked >> 20:,} MB; the limit is {MAX_UNPACKED_BYTES >> 20:,} MB")
    if "[Content_Types].xml" not in package.namelist() or "xl/workbook.bin" in package.namelist():
        package.close()
        raise InputError(f"{path} is not an xlsx workbook; save it as xlsx")
    return package


def xlsx_source(path: Path, options: FileOptions, score: HeaderScore) -> Source:
    with open_package(path) as package, _damage_reported(path):
        has_formulas = _holds(package, "worksheets/", _FORMULA_TAG)
        never_calculated = has_formulas and _holds(package, "workbook.xml", _ASKS_RECALCULATION)
    with _workbook(path, values=True) as workbook:
        title, notes = _choose_sheet(path, workbook, options.sheet, score)
        marked_1904 = workbook.epoch.year == 1904

    def formula_rows() -> Iterator[list[tuple[Any, Any]]]:
        """Each cell with its formula, if it has one."""
        with _workbook(path, values=True) as stored, _workbook(path, values=False) as written:
            for row, formulas in zip(_rows(stored[title], False), _rows(written[title], False), strict=True):
                yield [(cell, f.value if f.data_type == "f" else None) for cell, f in zip(row, formulas, strict=True)]

    @cache
    def zeros_are_placeholders() -> bool:
        # XlsxWriter stores 0 for every formula, and asks Excel to recalculate on opening.
        return never_calculated and all(not cell.value for row in formula_rows() for cell, formula in row if formula)

    def value(cell: Any, formula: Any) -> Any:
        missing = cell.value is None and cell.data_type != "str"
        if formula and (missing or (cell.value == 0 and zeros_are_placeholders())):
            return cells.Unstored(getattr(formula, "text", None) or formula)
        return cell.value

    def rows() -> Iterator[Row]:
        if has_formulas:
            yield from ([value(*pair) for pair in row] for row in formula_rows())
        else:
            with _workbook(path, values=True) as workbook:
                yield from _rows(workbook[title], True)

    return Source(str(path), rows, marked_1904=marked_1904, warnings=notes)


def _choose_sheet(path: Path, workbook: Any, wanted: str | None, score: HeaderScore) -> tuple[str, list[str]]:
    """The sheet asked for, or else the visible one whose header fits best."""
    titles = [sheet.title for sheet in workbook.worksheets]
    if wanted is not None:
        for title in titles:
            if title.casefold() == wanted.strip().casefold():
                return title, []
        raise InputError(f"{path} has no sheet {wanted!r}; it has {', '.join(map(repr, titles))}")
    scores = {}
    for sheet in workbook.worksheets:
        head = [row for row in islice(_rows(sheet, True), HEAD_ROWS) if not cells.is_blank(row)]
        if head and sheet.sheet_state == "visible":
            scores[sheet.title] = max(map(score, head))
    if not scores:
        raise InputError(f"{path} has no visible sheet with anything on it")
    best = max(scores, key=scores.__getitem__)
    rivals = [repr(title) for title in scores if title != best and scores[title] >= 0.7 * scores[best]]
    return best, [f"{path}: read sheet {best!r}, not {cells.either(rivals)}; --sheet chooses another"] if rivals else []


def _rows(sheet: Any, values_only: bool) -> Iterator[Row]:
    # Some programs record the wrong size, and openpyxl would stop at it.
    sheet.reset_dimensions()
    rows, count = sheet.iter_rows(values_only=values_only), 0
    while True:
        with warnings.catch_warnings(action="ignore"):
            block = list(islice(rows, HEAD_ROWS))
        if not block:
            return
        check_lines(f"sheet {sheet.title!r}", count := count + len(block))
        yield from block


def _holds(package: zipfile.ZipFile, part: str, pattern: re.Pattern[bytes]) -> bool:
    for name in package.namelist():
        if part in name:
            with package.open(name) as stream:
                tail = b""
                while chunk := stream.read(1 << 20):
                    if pattern.search(tail + chunk):
                        return True
                    tail = chunk[-32:]
    return False


@contextmanager
def _workbook(path: Path, values: bool) -> Iterator[Any]:
    from openpyxl import load_workbook

    # Given a stream, openpyxl goes by the content and not by the file's extension.
    with path.open("rb") as stream, _damage_reported(path):
        with warnings.catch_warnings(action="ignore"):
            workbook = load_workbook(stream, read_only=True, data_only=values, keep_links=False)
        with closing(workbook):
            yield workbook


@contextmanager
def _damage_reported(path: Path) -> Iterator[None]:
    try:
        yield
    except HscError:
        raise
    # openpyxl has no error of its own: damage surfaces as whatever its parser tripped over.
    except (
        ArithmeticError, AttributeError, EOFError, LookupError, OSError, RuntimeError, SyntaxError, TypeError,
        ValueError, zipfile.BadZipFile, zlib.error,
    ) as error:  # fmt: skip
        raise InputError(f"{path} is damaged or is not an xlsx workbook ({error}); save it again as xlsx") from error
