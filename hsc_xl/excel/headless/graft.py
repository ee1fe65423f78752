"""Copying a sheet that XlsxWriter wrote, with its styles and charts, into another workbook."""

from xml.etree.ElementTree import Element, SubElement

from hsc_xl.excel.headless.document import SPREADSHEET_TYPE, Document
from hsc_xl.excel.headless.package import CONTENT_TYPES, RELATIONSHIPS, Package, Relation

_FIRST_CUSTOM_FORMAT = 164
_STYLE_PARTS = {"fontId": "fonts", "fillId": "fills", "borderId": "borders"}
_STYLE_ORDER = ("numFmts", "fonts", "fills", "borders", "cellStyleXfs", "cellXfs")


def append_sheet(document: Document, donor: Package) -> None:
    """Add the first sheet of `donor` as the last tab. It may hold values and charts, but no formulas or names."""
    package, book = document.package, donor.relations("", "officeDocument")[0].part
    source = donor.relations(book, "worksheet")[0]
    added = _copy_part(donor, source, package, document.part)
    root = package.edit(added.part)
    for view in root.iter("sheetView"):
        view.attrib.pop("tabSelected", None)  # two selected tabs make Excel type into both
    first_style = _merge_styles(document, donor, donor.relations(book, "styles")[0])
    strings = donor.read(donor.relations(book, "sharedStrings")[0].part)
    for cell in root.iter("c"):
        cell.set("s", str(first_style + int(cell.get("s", 0))))
        if cell.get("t") == "s":
            text = strings[int(cell.findtext("v", ""))]
            cell.set("t", "inlineStr")
            cell[:] = [Element("is")]
            cell[0].extend(text)
    tabs = package.edit(document.part).findall("sheets")[0]
    name = donor.read(book).findall("sheets/sheet")[0].attrib["name"]
    number = 1 + max(int(tab.get("sheetId", 0)) for tab in tabs)
    link = {"r:id": added.id} | ({} if "xmlns:r" in package.read(document.part).attrib else {"xmlns:r": RELATIONSHIPS})
    SubElement(tabs, "sheet", {"name": name, "sheetId": str(number)} | link)


def _copy_part(donor: Package, link: Relation, package: Package, source: str) -> Relation:
    """With the parts that it links to. Copied in the order of their ids, they keep them."""
    types = {entry.get("PartName"): entry.attrib["ContentType"] for entry in donor.read(CONTENT_TYPES)}
    stem = link.part.removesuffix(".xml").rstrip("0123456789") + "{}.xml"
    added = package.add(stem, donor.data(link.part), types[f"/{link.part}"], source, link.kind)
    for child in donor.relations(link.part):
        _copy_part(donor, child, package, added.part)
    return added


def _merge_styles(document: Document, donor: Package, link: Relation) -> int:
    """Append the donor's cell styles, and return the index of the first."""
    package = document.package
    if not (existing := package.relations(document.part, "styles")):
        package.add("xl/styles{}.xml", donor.data(link.part), f"{SPREADSHEET_TYPE}.styles+xml", document.part, "styles")
        return 0
    ours, theirs = donor.read(link.part), package.edit(existing[0].part)
    for at, tag in enumerate(_STYLE_ORDER):
        if theirs.find(tag) is None and ours.find(tag) is not None:
            theirs.insert(len([child for child in theirs if child.tag in _STYLE_ORDER[:at]]), Element(tag))
    # Conditional formats have number formats too, which share the ids.
    last_format = max([_FIRST_CUSTOM_FORMAT, *(int(entry.attrib["numFmtId"]) for entry in theirs.iter("numFmt"))])
    for entry in ours.findall("numFmts/numFmt") + ours.findall("cellXfs/xf"):
        if (custom := int(entry.attrib["numFmtId"]) - _FIRST_CUSTOM_FORMAT) >= 0:
            entry.set("numFmtId", str(last_format + 1 + custom))
    for attribute, tag in _STYLE_PARTS.items():
        for style in ours.iterfind("cellXfs/xf"):
            style.set(attribute, str(int(style.attrib[attribute]) + len(theirs.findall(tag)[0])))
    first = len(theirs.findall("cellXfs")[0])
    for tag in _STYLE_ORDER:
        for entries, additions in zip(theirs.findall(tag), ours.findall(tag), strict=False):
            if tag != "cellStyleXfs" or not len(entries):
                entries.extend(additions)
                entries.set("count", str(len(entries)))
    return first
