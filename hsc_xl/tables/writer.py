"""Results as CSV or xlsx. Numbers keep every digit, and text stays text."""

import csv
import io
import math
import re
import sys
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any, TextIO

from hsc_xl.errors import HscError, InputError, LimitError
from hsc_xl.files import atomic_path, check_output
from hsc_xl.tables.batch import FORMULA_STARTS

SHEET_ROWS = 1_048_576

_NOT_WRITTEN = {".xls", ".xlsb", ".xlsm", ".xlam", ".ods"}
_BLOCK_ROWS = 5000
_FORMULA_START = re.compile("\0[" + re.escape("".join(FORMULA_STARTS)) + "]")
_SIGNED_NUMBER = re.compile(r"[-+][0-9.]+")


def check_table_output(output: Path | None, *inputs: Path) -> None:
    """Refuse, before the work starts, an output that could not be written."""
    if output is not None:
        check_output(output, *inputs)
        if output.suffix.lower() in _NOT_WRITTEN:
            raise InputError(f"the output {output} is of a kind that is not written; use .csv, .tsv or .xlsx")


def write_table(output: Path | None, rows: Iterable[Sequence[Any]], sheet: str = "Results") -> None:
    """`rows` start with the header. The extension picks xlsx, TSV or CSV; None is CSV on standard output.

    None is an empty cell. An HscError is empty in CSV, and its Excel error in xlsx, where a sum must not skip it.
    """
    if output is None:
        if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
            # Redirected output would otherwise be in the system's code page.
            sys.stdout.reconfigure(encoding="utf-8")
        write_csv(sys.stdout, rows)
    elif output.suffix.lower() == ".xlsx":
        write_xlsx(output, {sheet: rows})
    else:
        with atomic_path(output) as scratch, scratch.open("w", encoding="utf-8", newline="") as stream:
            write_csv(stream, rows, "\t" if output.suffix.lower() == ".tsv" else ",")


def write_csv(stream: TextIO, rows: Iterable[Sequence[Any]], delimiter: str = ",") -> None:
    writer, remaining = csv.writer(stream, delimiter=delimiter, lineterminator="\n"), iter(rows)
    writer.writerows([map(_csv_cell, row) for row in islice(remaining, 1)])
    while block := list(islice(remaining, _BLOCK_ROWS)):
        plain = len(set(map(len, block))) == 1 and all(map(_is_plain, zip(*block, strict=True)))
        writer.writerows(block if plain else (map(_csv_cell, row) for row in block))


def write_xlsx(output: Path, sheets: Mapping[str, Iterable[Sequence[Any]]]) -> None:
    """One sheet for each table, whose first row is its header."""
    import xlsxwriter

    with atomic_path(output) as scratch, scratch.open("wb") as stream, tempfile.TemporaryDirectory() as folder:
        options = {"constant_memory": True, "tmpdir": folder, "default_date_format": "yyyy-mm-dd"}
        with xlsxwriter.Workbook(stream, options) as workbook:
            heading = workbook.add_format({"bold": True, "bottom": 1})
            for title, rows in sheets.items():
                _fill(workbook.add_worksheet(title), iter(rows), heading)


def _fill(sheet: Any, rows: Any, heading: Any) -> None:
    head = list(islice(rows, 200))
    for column in range(max(map(len, head), default=0)):
        texts = [row[column] for row in head if column < len(row) and isinstance(row[column], str)]
        sheet.set_column(column, column, min(max(12, *map(len, texts), 0) + 2, 100))
    sheet.freeze_panes(1, 0)
    for line, row in enumerate(chain(head, rows)):
        if line >= SHEET_ROWS:
            raise LimitError(f"a sheet holds at most {SHEET_ROWS:,} rows; write CSV instead")
        for column, value in enumerate(row):
            if isinstance(value, str):
                if value:
                    # In this mode XlsxWriter would take text within <r> tags for markup.
                    text = value + " " if value.startswith("<r>") and value.endswith("</r>") else value
                    sheet.write_string(line, column, text, None if line else heading)
            elif isinstance(value, HscError) or (isinstance(value, float) and not math.isfinite(value)):
                error = "#NUM!" if getattr(value, "excel_error", "#NUM!") == "#NUM!" else "#VALUE!"
                sheet.write_formula(line, column, f"={error}", None, error)
            elif value is not None:
                sheet.write(line, column, value)


def _is_plain(column: Sequence[Any]) -> bool:
    kinds = set(map(type, column))
    if kinds == {str}:
        joined = "\0" + "\0".join(column)
        return "\r" not in joined and not _FORMULA_START.search(joined)
    return kinds <= {float, int, type(None)}


def _csv_cell(value: Any) -> Any:
    if isinstance(value, str):
        # The csv module leaves a lone carriage return unquoted, and it would start a new row.
        text = value.replace("\r\n", "\n").replace("\r", "\n")
        # The apostrophe keeps a spreadsheet from running the text as a formula.
        return "'" + text if text.startswith(FORMULA_STARTS) and not _SIGNED_NUMBER.fullmatch(text) else text
    return None if isinstance(value, HscError) else value
