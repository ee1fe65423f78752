"""Recalculate a workbook file, and say which cells fail and why."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import formualizer

from hsc_xl.errors import InputError
from hsc_xl.excel.headless.address import full_address
from hsc_xl.excel.headless.calculation import Site, calculate
from hsc_xl.excel.headless.document import Document
from hsc_xl.excel.headless.engine import EngineFailure
from hsc_xl.excel.headless.package import Package
from hsc_xl.files import check_output
from hsc_xl.tables.cells import ErrorValue

_MEANINGS = {
    "#DIV/0!": "a division by zero",
    "#N/A": "a value that is not available",
    "#NAME?": "an unknown name",
    "#NUM!": "a number out of range",
    "#REF!": "a reference that is not valid",
    "#SPILL!": "a blocked spill",
    "#CALC!": "an empty array",
}


class Failure(NamedTuple):
    address: str
    error: str
    reason: str

    def __str__(self) -> str:
        return f"{self.address}: {self.error} {self.reason}"


@dataclass(frozen=True)
class Recalculation:
    document: Document  # with the results stored in it
    sites: list[Site]
    failures: list[Failure]


def recalculate(source: Path, target: Path) -> Recalculation:
    """Write `source` to `target` with a fresh value for every formula, and nothing else changed."""
    check_target(source, target)
    done = recalculate_package(Package.open(source))
    done.document.save(target)
    return done


def check_target(source: Path, target: Path) -> None:
    check_output(target, source)
    # Excel refuses a workbook whose name and content disagree about macros.
    expected = source.suffix.lower() if source.suffix.lower() in (".xlsm", ".xltx", ".xltm") else ".xlsx"
    if target.suffix.lower() != expected:
        raise InputError(f"the output is {target.name}; give a name that ends in {expected}")


def recalculate_package(package: Package) -> Recalculation:
    document = Document(package)
    try:
        sites = calculate(document)
    except formualizer.ExcelEvaluationError as error:
        raise InputError(f"{package.label} cannot be calculated without Excel: {error}") from None
    dynamic = [site.sheet.store(site.position, site.result) for site in sites]
    if any(dynamic):
        document.declare_dynamic_arrays()
    failures = [failure for site in sites for failure in _failed_rows(site) or _failed_cell(site)]
    for sheet in document.sheets.values():
        for position in sheet.data_tables:
            reason = "a what-if data table needs Excel; it keeps its old values"
            failures.append(Failure(full_address(sheet.name, position), "(stale)", reason))
    return Recalculation(document, sites, failures)


def _failed_rows(site: Site) -> list[Failure]:
    """A result such as HSC_BOOK's has a status column, which gives each failing row its own reason."""
    header, (top, left) = site.result[0], site.position
    if not site.calls or "status" not in header:
        return []
    failures = []
    for down, row in enumerate(site.result):
        across = next((at for at, value in enumerate(row) if isinstance(value, ErrorValue)), None)
        if across is not None:
            address = full_address(site.sheet.name, (top + down, left + across))
            failures.append(Failure(address, str(row[across]), str(row[header.index("status")])))
    return failures


def _failed_cell(site: Site) -> list[Failure]:
    errors = [
        (position, value)
        for position, value in zip(
            site.area_of(site.result).positions(), (v for r in site.result for v in r), strict=True
        )
        if isinstance(value, ErrorValue)
    ]
    reason = site.refusal or next((call.reason for call in site.calls if call.reason), None)
    if not errors or (not reason and site.writes_na and all(error == "#N/A" for _, error in errors)):
        return []
    position, error = errors[0]
    if not reason and isinstance(error, EngineFailure):
        reason = error.reason
    elif not reason:
        more = f" ({len(errors):,} cells fail)" if len(errors) > 1 else ""
        reason = f"{_MEANINGS.get(error, 'a value of the wrong type')}, in this formula or in a cell it reads{more}"
    return [Failure(full_address(site.sheet.name, position), str(error), reason)]
