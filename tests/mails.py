"""E-mails, Outlook messages and PDFs with attachments, made in memory from (name, bytes) pairs."""

import struct
import zlib
from email.message import EmailMessage

from tests.cmfd.decoding.pdfs import Pdf

_END, _FREE = 0xFFFFFFFE, 0xFFFFFFFF


def message(files, html="<p>See the photos.</p>"):
    """A file that is itself such a message is forwarded."""
    mail = EmailMessage()
    mail["From"], mail["Subject"] = "a@example.org", "Claim"
    mail.set_content(html, subtype="html")
    for name, data in files:
        kind = {"maintype": "image", "subtype": "png"} if isinstance(data, bytes) else {}
        mail.add_attachment(data, filename=name, **kind)
    return mail


def eml(files, **options):
    return message(files, **options).as_bytes()


def pdf(files, picture=None):
    """The first file hangs on an annotation, and the others on the document."""
    document, specifications = Pdf(), []
    for name, data in files:
        stream = document.add("/Filter/FlateDecode", zlib.compress(data))
        written = name.encode("utf-16-be").hex()
        specifications.append(document.add(f"/UF<feff{written}>/EF<</F {stream} 0 R>>"))
    notes = [f"<</Subtype/FileAttachment/Rect[0 0 9 9]/FS {n} 0 R>>" for n in specifications[:1]]
    tree = "".join(f"({n:04}) {n} 0 R " for n in specifications[1:])
    document.catalogue = f"/Names<</EmbeddedFiles<</Names[{tree}]>>>>"
    content = "" if picture is None else document.picture(picture)
    return document.page(content, f"/Annots[{''.join(notes)}]").save()


def msg(files, missing=0):
    """A file that is a list of pairs is a forwarded message."""
    return _compound_file(_storage(files, missing))


def _storage(files, missing=0):
    storage = {"__properties_version1.0": struct.pack("<20xI8x", len(files) + missing)}
    for number, (name, data) in enumerate(files):
        is_file = isinstance(data, bytes)
        content = {"37010102": data} if is_file else {"3701000D": _storage(data)}
        streams = content | {"3707001F": name.encode("utf-16-le")}
        storage[f"__attach_version1.0_#{number:08X}"] = {
            f"__substg1.0_{tag}": value for tag, value in streams.items()
        }
    return storage


class _Sectors:
    def __init__(self, size):
        self.size, self.data, self.table = size, b"", []

    def add(self, data):
        """Returns the first sector of a new chain."""
        first, count = len(self.table), -(-len(data) // self.size)
        self.data += data.ljust(count * self.size, b"\0")
        self.table += [*range(first + 1, first + count), _END][:count]
        return first if count else _END

    def packed_table(self):
        padding = [_FREE] * (-len(self.table) % 128)
        return struct.pack(f"<{len(self.table + padding)}I", *self.table, *padding)


def _compound_file(root):
    """Of at most 60 kB, so that one sector holds its table."""
    large, small, directory = _Sectors(512), _Sectors(64), []

    def add(name, content, sibling=_FREE):
        directory.append(None)
        number, child, kind, first, size = len(directory) - 1, _FREE, 1, 0, 0
        if isinstance(content, dict):
            for item in content.items():
                child = add(*item, child)
        else:
            kind, size = 2, len(content)
            first = (large if size >= 4096 else small).add(content)
        if number == 0:
            kind, first, size = 5, large.add(small.data), len(small.data)
        fields = name.encode("utf-16-le"), 2 * len(name) + 2, kind, 1, _FREE, sibling, child
        directory[number] = struct.pack("<64sHBBIII36xIQ", *fields, first, size)
        return number

    add("Root Entry", root)
    small_table = small.packed_table()
    starts = large.add(b"".join(directory)), 4096, large.add(small_table), len(small_table) // 512
    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack(
        "<16x5H10x2I4x6I", 62, 3, 0xFFFE, 9, 6, 1, *starts, _END, 0, len(large.table)
    )
    large.table.append(0xFFFFFFFD)
    return header.ljust(512, b"\xff") + large.data + large.packed_table()
