"""The attachments of an Outlook .msg file, and of the messages in it. MS-OXMSG is the format."""

import io
import struct
from functools import partial

import olefile

from cmfd.decoding.attachments.mail import Found, in_text
from cmfd.decoding.failures import UnreadableImage

Path = tuple[str, ...]

_PROPERTIES, _ATTACHMENT = "__properties_version1.0", "__attach_version1.0_"
_DATA, _OBJECT, _HTML = "__substg1.0_37010102", "__substg1.0_3701000D", "__substg1.0_10130102"
_NAMES = {  # the long name before the short one
    "__substg1.0_3707001F": "utf-16-le",
    "__substg1.0_3707001E": "cp1252",
    "__substg1.0_3704001F": "utf-16-le",
    "__substg1.0_3704001E": "cp1252",
}
_ATTACHMENT_COUNT = struct.Struct("<20xI")  # in the header of a message's properties


def attachments(data: bytes) -> Found:
    """Raises `UnreadableImage` after the last file, if the message has lost some."""
    file = olefile.OleFileIO(io.BytesIO(data))
    if not file.exists(_PROPERTIES):
        raise UnreadableImage("corrupt", "the file is no Outlook message, or it is damaged")
    storages = sorted(map(tuple, file.listdir(streams=False, storages=True)))
    messages: list[Path] = [()]
    is_whole = True
    for message in messages:  # the list grows
        if file.exists([*message, _HTML]):
            yield from in_text(_read(file, (*message, _HTML)))
        own = [at for at in storages if at[:-1] == message and at[-1].startswith(_ATTACHMENT)]
        [count] = _ATTACHMENT_COUNT.unpack_from(_read(file, (*message, _PROPERTIES)))
        is_whole &= len(own) >= count
        for at in own:
            if file.exists([*at, _OBJECT, _PROPERTIES]):
                messages.append((*at, _OBJECT))
            else:
                yield _name(file, at), partial(_content, file, at)
    if not is_whole:
        raise UnreadableImage("corrupt", "a part of the message is damaged; whole files have rows")


def _content(file: olefile.OleFileIO, at: Path) -> bytes:
    """A file, or else what an object that was pasted into rich text holds."""
    for path in ((_DATA,), (_OBJECT, "CONTENTS"), (_OBJECT, "Package")):
        if file.exists([*at, *path]):
            return _read(file, (*at, *path))
    cause = "the attachment is a link or an embedded object; save it as a file from Outlook"
    raise UnreadableImage("unsupported", cause)


def _name(file: olefile.OleFileIO, at: Path) -> str:
    for stream, encoding in _NAMES.items():
        if file.exists([*at, stream]):
            return file.openstream([*at, stream]).read().decode(encoding, "replace").rstrip("\0")
    return ""


def _read(file: olefile.OleFileIO, path: Path) -> bytes:
    data = file.openstream(list(path)).read()
    if len(data) < file.get_size(list(path)):
        raise UnreadableImage("truncated", "the message is cut short: a part of it is missing")
    return data
