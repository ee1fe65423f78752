"""Pictures of a workbook's printed pages, by way of LibreOffice and poppler."""

import shutil
import subprocess
import tempfile
from pathlib import Path

from hsc_xl.errors import HscError
from hsc_xl.excel.headless.package import Package

_DOTS_PER_INCH = 130


def render(workbook: Path, stem: Path, first_page_only: bool = False) -> None:
    """Write stem-1.png, stem-2.png and so on, or stem.png for the first page only."""
    office, poppler = shutil.which("soffice"), shutil.which("pdftoppm")
    if not (office and poppler):
        raise HscError("rendering needs soffice (LibreOffice Calc) and pdftoppm (poppler) on the PATH")
    stem.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch, workbook.name)
        _values_only(workbook, copy)
        profile = f"-env:UserInstallation={Path(scratch, 'profile').as_uri()}"
        convert = [office, profile, "--headless", "--convert-to", "pdf", "--outdir", scratch, str(copy)]
        pages = ["-singlefile"] if first_page_only else []
        draw = [poppler, "-png", "-r", str(_DOTS_PER_INCH), *pages, str(copy.with_suffix(".pdf")), str(stem)]
        for command in (convert, draw):
            subprocess.run(command, check=True, capture_output=True, timeout=300)


def _values_only(source: Path, target: Path) -> None:
    """LibreOffice shows #NAME? for a formula it does not know, whatever value is stored."""
    package = Package.open(source)
    for link in package.relations(package.relations("", "officeDocument")[0].part, "worksheet"):
        for cell in package.edit(link.part).iter("c"):
            cell[:] = [child for child in cell if child.tag != "f"]
    package.write(target)
