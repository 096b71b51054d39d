"""Tells formats that are not read here, so that a refusal can say what the file is."""

import re
from pathlib import PurePath

_SIGNATURES = {
    b"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save it as CSV",
    b"\x1f\x8b": "a gzip archive; unpack it first",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive; unpack it first",
    b"BZh91AY": "a bzip2 archive; unpack it first",
    b"\xfd7zXZ": "an xz archive; unpack it first",
    b"7z\xbc\xaf": "a 7z archive; unpack it first",
    b"Rar!\x1a": "a RAR archive; unpack it first",
    b"\xd0\xcf\x11\xe0": "a spreadsheet or a document; save it as CSV or plain text",
    b"%PDF-": "a PDF document; use the file that it was made from",
    b"PAR1\x15": "a Parquet table; save it as CSV",
    b"SQLite format": "an SQLite database or a GeoPackage; save its table as CSV",
    b"\xd4\xc3\xb2\xa1": "a packet capture; save the delays in it as CSV",
    b"\n\r\r\n\x1c\0": "a packet capture; save the delays in it as CSV",
}
_TAR_MARK = slice(257, 263)
_HEAD = 20_000
_XML_ROOTS = {
    "gpx": "a GPX file (XML)",
    "kml": "a KML file (XML)",
    "html": "a web page (HTML)",
    "workbook": "a spreadsheet (XML)",
}
_XML = re.compile(r"<(?:\?xml|!--|!doctype|[a-z][\w:.-]*(?:\s+[\w:.-]+\s*=|\s*/?>\s*<))")
_JSON = re.compile(r'(?:\[\s*)*\{\s*"')
_YAML_LINE = re.compile(r"\s*(?:- +)?[a-z_][\w-]*:(?: |$)|\s*- |---$")
_NMEA = re.compile(r"[!$][A-Z]{2}VD[MO],\d,\d,")


def binary_format(head: bytes) -> str | None:
    """What a file that begins so is, and the remedy."""
    if head[_TAR_MARK] in (b"ustar\0", b"ustar "):
        return "a tar archive; unpack it first"
    return next((kind for mark, kind in _SIGNATURES.items() if head.startswith(mark)), None)


def is_nmea(text: str) -> bool:
    """Whether the text has a sentence of AIS near its beginning."""
    return bool(_NMEA.search(text, 0, _HEAD))


def foreign_format(text: str, name: str) -> str | None:
    """The name of a format that is neither a table nor TOML, going by the text's beginning."""
    head = text[:_HEAD].lstrip("\ufeff \t\n").lower()
    if _XML.match(head):
        root = re.search(r"<(?:\w+:)?([a-z]\w*)", head)
        if root and root[1] == "route" and ("rtz" in head or name.lower().endswith(".rtz")):
            return "an RTZ route plan (XML)"
        return _XML_ROOTS.get(root[1] if root else "", "XML")
    if _JSON.match(head):
        if '"irtt"' in head or '"round_trips"' in head:
            return "the JSON output of irtt"
        return "GeoJSON" if re.search(r'"type"\s*:\s*"feature', head) else "JSON"
    if is_nmea(text):
        return "a raw NMEA log of AIS messages"
    lines = [line for line in head.split("\n")[:200] if line.strip() and line.strip()[0] != "#"]
    share = sum(bool(_YAML_LINE.match(line)) for line in lines) / max(1, len(lines))
    is_named = PurePath(name).suffix.lower() in (".yaml", ".yml")
    return "YAML" if share > (0.3 if is_named else 0.9) else None
