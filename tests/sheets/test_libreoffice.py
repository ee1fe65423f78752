"""A second spreadsheet program calculates the shipped workbooks from their inputs, and agrees with `hsc recalc`."""

import openpyxl
import pytest
from pytest import approx

from hsc_xl.excel.workbooks.__main__ import NAMES
from tests.sheets.libreoffice import host
from tests.sheets.workbooks import stored

pytestmark = pytest.mark.skipif(host.missing() is not None, reason=str(host.missing()))


@pytest.fixture(scope="module")
def by_libreoffice(demo, tmp_path_factory):
    folder = tmp_path_factory.mktemp("libreoffice")
    host.recalculate([demo.folder / f"{name}.xlsx" for name in NAMES], folder)
    return folder


@pytest.mark.parametrize("name", NAMES)
def test_libreoffice_agrees(demo, by_libreoffice, name):
    ours, theirs = demo.folder / f"{name}.xlsx", by_libreoffice / f"{name}.xlsx"
    for sheet in openpyxl.load_workbook(ours).sheetnames:
        expected, found = stored(ours, sheet), stored(theirs, sheet)
        if sheet == "Self-test":
            assert expected.pop("E4") != found.pop("E4")  # each names itself as the host
        assert found.keys() == expected.keys(), sheet
        for cell, value in expected.items():
            assert found[cell] == (approx(value, rel=1e-7, abs=1e-9) if isinstance(value, int | float) else value), (
                sheet,
                cell,
            )
