"""Run Typst on `page.typ`. Users' text reaches it as JSON data, and is never read as markup."""

import json
import unicodedata
from importlib import resources
from pathlib import Path
from typing import Any

import typst

_PROBE = b"#sys.inputs.text"
_DIRECTION_OVERRIDES = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def typeset(content: dict[str, Any], folder: Path) -> tuple[bytes, set[str]]:
    """The PDF of `content`, whose pictures are in `folder`, and the characters that no font has.

    Typst brings fonts for Latin, Greek, Cyrillic, Hebrew and Arabic, and falls back on the
    machine's. What is still missing is printed as "[U+539F]", where a blank box would lose it.
    """
    compiler = typst.Compiler(root=folder, font_paths=typst.Fonts())
    text = unicodedata.normalize("NFC", "".join(_strings(content)))
    characters = set(text) - set("\n\t\r")
    hidden = {c for c in characters if unicodedata.category(c) == "Cc" or c in _DIRECTION_OVERRIDES}
    missing = {c for c in characters - hidden if not c.isascii() and not _has_glyph(compiler, c)}
    spelled = {ord(character): f"[U+{ord(character):04X}]" for character in hidden | missing}
    (folder / "content.json").write_text(json.dumps(_translated(content, spelled)))
    (layout := folder / "page.typ").write_bytes(
        (resources.files(__package__) / "page.typ").read_bytes()
    )
    pdf = compiler.compile(layout, format="pdf")
    assert isinstance(pdf, bytes)
    return pdf, missing


def _has_glyph(compiler: typst.Compiler, character: str) -> bool:
    """Typst does not say which characters its fonts have, but it refuses a PDF/A that lacks one."""
    try:
        inputs = {"text": character}
        compiler.compile(_PROBE, format="pdf", sys_inputs=inputs, pdf_standards="a-2u", timestamp=0)
    except typst.TypstError:
        return False
    return True


def _strings(value: Any) -> list[str]:
    if isinstance(value, dict | list):
        items = value.values() if isinstance(value, dict) else value
        return [text for item in items for text in _strings(item)]
    return [value] if isinstance(value, str) else []


def _translated(value: Any, table: dict[int, str]) -> Any:
    if isinstance(value, dict):
        return {name: _translated(item, table) for name, item in value.items()}
    if isinstance(value, list):
        return [_translated(item, table) for item in value]
    return unicodedata.normalize("NFC", value).translate(table) if isinstance(value, str) else value
