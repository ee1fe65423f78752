"""An xlsx file as its parts. A part that nobody edits is written back byte for byte."""

import posixpath
import zipfile
import zlib
from pathlib import Path
from typing import IO, NamedTuple
from urllib.parse import unquote
from xml.etree.ElementTree import Element, SubElement, TreeBuilder, tostring
from xml.parsers import expat

from hsc_xl.errors import InputError
from hsc_xl.tables.xlsx import open_package

CONTENT_TYPES = "[Content_Types].xml"
RELATIONSHIPS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_DECLARATION = b'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\r\n'
_ZIP_TIME = (1980, 1, 1, 0, 0, 0)


class Relation(NamedTuple):
    id: str
    kind: str  # the last word of its type, such as "worksheet"
    part: str


def parse(data: bytes) -> Element:
    """XML with its prefixes taken as plain parts of the names.

    ElementTree's own parser would rename prefixes and drop unused ones, and Excel rejects a file whose `mc:Ignorable`
    lists a prefix that is gone. The root's own prefix, which a few writers use, is removed.
    """
    builder = TreeBuilder()
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler = builder.data
    parser.StartDoctypeDeclHandler = _refuse_doctype
    parser.Parse(data, True)
    root = builder.close()
    prefix, colon, _ = root.tag.partition(":")
    if colon:
        root.set("xmlns", root.attrib[f"xmlns:{prefix}"])
        for element in root.iter():
            element.tag = element.tag.removeprefix(f"{prefix}:")
    return root


def _refuse_doctype(*_: object) -> None:
    raise expat.ExpatError("it has a document type declaration, which no spreadsheet writes")


class Package:
    def __init__(self, label: str, archive: zipfile.ZipFile) -> None:
        self.label = label
        try:
            self.parts = {entry.filename: archive.read(entry) for entry in archive.infolist() if not entry.is_dir()}
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
            raise self.damaged(str(error)) from None
        self._edited: dict[str, Element] = {}

    @classmethod
    def open(cls, path: Path) -> "Package":
        with open_package(path) as archive:
            return cls(str(path), archive)

    def damaged(self, detail: str) -> InputError:
        return InputError(f"{self.label} is damaged or is not a workbook ({detail}); save it again from Excel as .xlsx")

    def data(self, part: str) -> bytes:
        if part not in self.parts:
            raise self.damaged(f"{part} is missing")
        return self.parts[part]

    def read(self, part: str) -> Element:
        if part in self._edited:
            return self._edited[part]
        try:
            return parse(self.data(part))
        except (expat.ExpatError, LookupError) as error:
            raise self.damaged(f"{part}: {error}") from None

    def edit(self, part: str) -> Element:
        """Like `read`, but changes to the tree are saved."""
        return self._edited.setdefault(part, self.read(part))

    def relations(self, source: str, kind: str | None = None) -> list[Relation]:
        """The parts that `source` points to. The package itself is ""."""
        if relations_part(source) not in self.parts:
            return []
        spelling = {name.casefold(): name for name in self.parts}
        found = []
        for link in self.read(relations_part(source)):
            if link.get("TargetMode") != "External":
                path = posixpath.join("/", posixpath.dirname(source), link.attrib["Target"].replace("\\", "/"))
                part = posixpath.normpath(path).lstrip("/")
                part = spelling.get(part.casefold()) or spelling.get(unquote(part).casefold(), part)
                found.append(Relation(link.attrib["Id"], link.attrib["Type"].rpartition("/")[2], part))
        return [relation for relation in found if kind in (None, relation.kind)]

    def add(self, stem: str, data: bytes, content_type: str, source: str, kind: str) -> Relation:
        """A new part, numbered if `stem` holds "{}", with a link to it from `source`."""
        taken = {name.casefold() for name in self.parts}
        part = next(name for n in range(1, len(taken) + 2) if (name := stem.format(n)).casefold() not in taken)
        self.parts[part] = data
        SubElement(self.edit(CONTENT_TYPES), "Override", PartName=f"/{part}", ContentType=content_type)
        empty = b'<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships"/>'
        self.parts.setdefault(relations_part(source), empty)
        links = self.edit(relations_part(source))
        used = {link.get("Id") for link in links}
        link_id = next(name for n in range(1, len(used) + 2) if (name := f"rId{n}") not in used)
        target = posixpath.relpath(f"/{part}", f"/{posixpath.dirname(source)}")
        SubElement(links, "Relationship", Id=link_id, Type=f"{RELATIONSHIPS}/{kind}", Target=target)
        return Relation(link_id, kind, part)

    def remove(self, source: str, relation: Relation) -> None:
        self.parts.pop(relation.part, None)
        links, types = self.edit(relations_part(source)), self.edit(CONTENT_TYPES)
        links[:] = [link for link in links if link.get("Id") != relation.id]
        types[:] = [entry for entry in types if entry.get("PartName") != f"/{relation.part}"]

    def write(self, target: Path | IO[bytes]) -> None:
        with zipfile.ZipFile(target, "w") as archive:
            for part, data in self.parts.items():
                if part in self._edited:
                    data = _DECLARATION + tostring(self._edited[part], "unicode").encode()
                entry = zipfile.ZipInfo(part, _ZIP_TIME)
                entry.create_system = 0
                archive.writestr(entry, data, zipfile.ZIP_DEFLATED)


def relations_part(source: str) -> str:
    folder, name = posixpath.split(source)
    return posixpath.join(folder, "_rels", f"{name}.rels")
