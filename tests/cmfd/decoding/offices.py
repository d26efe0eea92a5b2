"""Write Word, PowerPoint, Excel and OpenDocument files, with the parts that lead to pictures."""

import base64
import io
import posixpath
import zipfile
import zlib
from typing import Any, NamedTuple

from PIL import Image

_OPEN_XML = "http://schemas.openxmlformats.org"
_KINDS = f"{_OPEN_XML}/officeDocument/2006/relationships"
_NAMESPACES = f'xmlns:r="{_KINDS}" ' + " ".join(
    f'xmlns:{prefix}="urn:example:{prefix}"'
    for prefix in [
        "w",
        "a",
        "p",
        "pic",
        "xdr",
        "v",
        "o",
        "mc",
        "office",
        "draw",
        "text",
        "table",
        "style",
        "fo",
        "svg",
        "xlink",
    ]
)


class Shown(NamedTuple):
    """A picture: pixels, a file's bytes, or the address of a link."""

    picture: Any
    crop: tuple = (0, 0, 0, 0)
    """The shares that are cut from the left, top, right and bottom."""
    box: tuple = (100, 100, 300, 200)
    """x, y, width and height in points."""
    turn: str = ""
    """Attributes of its transform."""
    cell: tuple = (1, 3)

    @property
    def data(self):
        if isinstance(self.picture, bytes):
            return self.picture
        Image.fromarray(self.picture).save(file := io.BytesIO(), "PNG", compress_level=1)
        return file.getvalue()


def zipped(parts, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        for name, data in parts.items():
            archive.writestr(name, data, zipfile.ZIP_STORED if name == "mimetype" else method)
    return file.getvalue()


def parts_of(data):
    archive = zipfile.ZipFile(io.BytesIO(data))
    return {name: archive.read(name) for name in archive.namelist()}


def edited(data, name, old, new):
    """A document with a change to the text of one part."""
    parts = parts_of(data)
    assert old.encode() in parts[name]
    return zipped(parts | {name: parts[name].replace(old.encode(), new.encode())})


class Package:
    def __init__(self, main):
        self.parts, self.related = {"[Content_Types].xml": "<Types/>"}, {}
        self.relate("", "officeDocument", main)

    def relate(self, source, kind, target):
        """Add a relationship, and give its id."""
        folder, name = posixpath.split(source)
        listing = self.related.setdefault(posixpath.join(folder, "_rels", f"{name}.rels"), [])
        mode = 'TargetMode="External"' if ":" in target else ""
        target = target if mode else posixpath.relpath(target, folder or ".")
        key = f"rId{len(listing)}"
        listing.append(
            f'<Relationship Id="{key}" Type="{_KINDS}/{kind}" Target="{target}" {mode}/>'
        )
        return key

    def add(self, name, tag, body):
        self.parts[name] = f"<{tag} {_NAMESPACES}>{body}</{tag}>"

    def image(self, source, shown):
        if isinstance(shown.picture, str):
            return self.relate(source, "image", shown.picture)
        name = f"{source.split('/')[0]}/media/{zlib.crc32(shown.data)}.png"
        self.parts[name] = shown.data
        return self.relate(source, "image", name)

    def item(self, source, item):
        """A picture, a paragraph, or what a function of this package and the part gives."""
        if callable(item):
            return item(self, source)
        if isinstance(item, str):
            return f"<w:p><w:r><w:t>{item[:4]}</w:t></w:r><w:r><w:t>{item[4:]}</w:t></w:r></w:p>"
        crop = " ".join(f'{a}="{round(b * 1e5)}"' for a, b in zip("ltrb", item.crop, strict=True))
        x, y, width, height = (12700 * number for number in item.box)
        return (
            f'<pic:pic><pic:blipFill><a:blip r:embed="{self.image(source, item)}"/>'
            f"<a:srcRect {crop}/></pic:blipFill><pic:spPr><a:xfrm {item.turn}>"
            f'<a:off x="{x}" y="{y}"/><a:ext cx="{width}" cy="{height}"/></a:xfrm></pic:spPr>'
            "</pic:pic>"
        )

    def fill(self, name, tag, items):
        self.add(name, tag, "".join(self.item(name, item) for item in items))

    def to_bytes(self):
        start = f'<Relationships xmlns="{_OPEN_XML}/package/2006/relationships">'
        listings = {k: f"{start}{''.join(v)}</Relationships>" for k, v in self.related.items()}
        return zipped(self.parts | listings)


def word(*items, headers=()):
    package = Package(main := "word/document.xml")
    for number, picture in enumerate(headers):
        package.relate(main, "header", name := f"word/header{number}.xml")
        package.fill(name, "w:hdr", [picture])
    package.fill(main, "w:document", items)
    return package.to_bytes()


def powerpoint(*slides, layout=(), unused_layout=()):
    """As after a reordering, the parts are numbered against the order of the slides."""
    package, listed = Package(main := "ppt/presentation.xml"), []
    master, used, unused = "ppt/slideMasters/1.xml", "ppt/layouts/1.xml", "ppt/layouts/2.xml"
    for name, items in ((used, layout), (unused, unused_layout)):
        package.fill(name, "p:sldLayout", items)
        package.relate(name, "slideMaster", master)
        package.relate(master, "slideLayout", name)
    package.fill(master, "p:sldMaster", [])
    for number, items in enumerate(reversed(slides), 1):
        package.fill(name := f"ppt/slides/slide{number}.xml", "p:sld", items)
        package.relate(name, "slideLayout", used)
        listed.insert(0, f'<p:sldId id="{number}" r:id="{package.relate(main, "slide", name)}"/>')
    package.add(main, "p:presentation", f"<p:sldIdLst>{''.join(listed)}</p:sldIdLst>")
    return package.to_bytes()


def excel(**sheets):
    package, listed = Package(main := "xl/workbook.xml"), ""
    for title, pictures in sheets.items():
        sheet, drawing = f"xl/worksheets/{title}.xml", f"xl/drawings/{title}.xml"
        listed += f'<sheet name="{title}" r:id="{package.relate(main, "worksheet", sheet)}"/>'
        key = package.relate(sheet, "drawing", drawing)
        package.add(sheet, "worksheet", f'<drawing r:id="{key}"/>')
        anchors = (
            f"<xdr:oneCellAnchor><xdr:from><xdr:col>{each.cell[0]}</xdr:col><xdr:row>{each.cell[1]}"
            f"</xdr:row></xdr:from>{package.item(drawing, each)}</xdr:oneCellAnchor>"
            for each in pictures
        )
        package.add(drawing, "xdr:wsDr", "".join(anchors))
    package.add(main, "workbook", f"<sheets>{listed}</sheets>")
    return package.to_bytes()


def opendocument(kind, *sections, is_flat=False):
    """`kind` is text, presentation or spreadsheet."""
    parts, styles = {"mimetype": f"application/vnd.oasis.opendocument.{kind}"}, []

    def item(each):
        if isinstance(each, str):
            return f"<text:p>{each[:4]}<text:span>{each[4:8]}</text:span>{each[8:]}</text:p>"
        inches = [side / 96 for side in Image.open(io.BytesIO(each.data)).size * 2]
        left, top, right, bottom = (a * b for a, b in zip(each.crop, inches, strict=True))
        styles.append(
            f'<style:style style:name="s{len(styles)}"><style:graphic-properties fo:clip="rect('
            f'{top}in, {right * 2.54}cm, {bottom * 72}pt, {left * 25.4}mm)"/></style:style>'
        )
        parts[name := f"Pictures/{len(styles)}.png"] = each.data
        inline = (
            f"><office:binary-data>{base64.encodebytes(each.data).decode()}</office:binary-data"
        )
        image = f"""<draw:image {inline if is_flat else f'xlink:href="{name}"'}></draw:image>"""
        frame = f'<draw:frame draw:style-name="s{len(styles) - 1}">{image}</draw:frame>'
        return frame if kind != "spreadsheet" else _in_cell(frame, *each.cell)

    around = {
        "text": "{}",
        "presentation": "<draw:page>{}</draw:page>",
        "spreadsheet": '<table:table table:name="Costs">{}</table:table>',
    }[kind]
    body = "".join(around.format("".join(map(item, section))) for section in sections)
    root = "office:document" if is_flat else "office:document-content"
    parts["content.xml"] = (
        f'<?xml version="1.0"?>\n<{root} {_NAMESPACES}><office:automatic-styles>{"".join(styles)}'
        f"</office:automatic-styles><office:body><office:{kind}>{body}</office:{kind}>"
        f"</office:body></{root}>"
    )
    parts["META-INF/manifest.xml"] = "<manifest/>"
    return parts["content.xml"].encode() if is_flat else zipped(parts)


def _in_cell(frame, column, row):
    return (
        f'<table:table-row table:number-rows-repeated="{row}"/><table:table-row>'
        f'<table:table-cell table:number-columns-repeated="{column}"/>'
        f"<table:table-cell>{frame}</table:table-cell></table:table-row>"
    )
