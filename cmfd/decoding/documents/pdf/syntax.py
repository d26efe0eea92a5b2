"""Unpack the commands of a page or a form, and tell whether they are whole."""

import re

from cmfd.decoding.documents.pdf.streams import BLANKED, Stream, unpack

_MAX_BYTES = 1 << 30
_DATA = re.compile(  # strings, comments and inline pictures, which may hold any bytes
    rb"\((?:[^\\()]++|\\.|\((?:[^\\()]++|\\.)*+\))*+\)|%[^\r\n]*+|ID\s.*?[\s>]EI(?=\s+[ -~]|\s*$)",
    re.DOTALL,
)
_OTHER_OPERANDS = re.compile(rb"<[\s\da-fA-F]*>|<<|>>|[\[\]]|/[^\s/\[\]<>]*")
_NUMBER = re.compile(rb"[-+]*(?:\d+\.?\d*|\.\d+)")
_KEYWORDS = frozenset(
    b"b B b* B* BDC BI BMC BT BX c cm CS cs d d0 d1 Do DP EMC ET EX f F f* G g gs h i j J K k l m"
    b" M MP n q Q re RG rg ri s S SC sc SCN scn sh T* Tc Td TD Tf Tj TJ TL Tm Tr Ts Tw Tz v w W W*"
    b" y ' \" true false null".split()
)


def commands(stream: Stream) -> bytes:
    """A drawing's operators, names and numbers. Raises ValueError if a part of it is lost.

    A wrong checksum may be the writer's, so it counts only if the commands make no sense.
    """
    data, filters, checksum_agrees = unpack(stream, _MAX_BYTES)
    if filters and data:
        return b""  # PDFium may still know the filter
    text = _DATA.sub(b" ", data)
    if not checksum_agrees and BLANKED in text.rstrip(b"\0"):
        raise ValueError("a part of it is blank")
    if checksum_agrees is False:
        words = set(_OTHER_OPERANDS.sub(b" ", text).split()) - _KEYWORDS
        if not all(map(_NUMBER.fullmatch, words)):
            raise ValueError("a part of it cannot be unpacked")
    return text
