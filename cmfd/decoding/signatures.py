"""Tell what a file is from its first bytes. Its name plays no part."""

import re

from cmfd.decoding.failures import UnreadableImage, password_protected, unsupported

# Those of pictures that cannot be read are here too, so that such a file gets a row that says so.
IMAGE_SUFFIXES = frozenset(
    f".{suffix}"
    for suffixes in (
        "jpg jpeg jpe jif jfif pjpeg mpo png apng tif tiff btf bmp dib gif webp avif avifs",
        "heic heics heif heifs hif jp2 j2k j2c jpc jpf jpx jph jxl pbm pgm ppm pnm pam pfm psd psb",
        "pdf dcm dicom lsm stk svs ndpi scn qptiff",
        "3fr arw cr2 cr3 crw dcr dng erf fff iiq kdc mef mos mrw nef nrw orf pef raf rw2 rwl sr2",
        "srf srw x3f",
        "bpg cur czi dds dpx emf eps exr fits fts hdp icns ico jls jng jpm jxr ktx ktx2",
        "lif mng nd2 oir pcx qoi ras sgi svg tga wdp wmf xbm xcf xpm",
        "docx docm dotx dotm pptx pptm ppsx ppsm potx potm xlsx xlsm xlsb xltx xltm",
        "odt ott odp otp ods ots odg otg fodt fodp fods fodg doc ppt pps xls rtf",
    )
    for suffix in suffixes.split()
)

HEAD_BYTES = 512
# Their readers are in documents/, and all others in formats/.
DOCUMENTS = frozenset({"PDF", "Office", "Metafile"})
METAFILE = rb"\xd7\xcd\xc6\x9a|[\x01\x02]\0\x09\0\0[\x01\x03]|\x01\0\0\0.{36} EMF"

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_ENCRYPTED = "EncryptedPackage".encode("utf-16-le")  # a stream of an OLE file

# Each has a reader: the module that is named as it is, in lower case and without spaces, with
# `read(data, max_pixels)` and, if a header tells, `size(file)`. The first that fits is taken.
_READABLE = {
    "DICOM": rb".{128}DICM|[\x02\x08]\0[\0\x05\x08\x16]\0(UL\x04\0|(CS|UI).\0|[\x04-\x40]\0\0\0)",
    "RAW": rb"II\*\0....CR\x02|FUJIFILMCCD|IIR[OS]|MMOR|IIU\0|....ftypcrx |II....HEAPCCDR"
    rb"|\0MRM|FOVb|II\*\0....IIII",
    "JPEG": rb"\xff\xd8\xff(?!\xf7)",
    "PNG": rb"\x89PNG\r\n\x1a\n",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "BMP": rb"BM.{12}[\x0c-\x7c]\0\0\0",
    "GIF": rb"GIF8[79]a",
    "WebP": rb"RIFF....WEBP",
    "AVIF": rb"....ftyp(....){0,8}avi[fs]",
    "HEIC": rb"....ftyp(....){0,8}(he[iv][cxms]|mif1|msf1)",
    "JPEG 2000": rb"\0\0\0\x0cjP  (?!.{12}(jpm |mjp2))|\xff\x4f\xff\x51",
    "JPEG XL": rb"\0\0\0\x0cJXL |\xff\x0a",
    "PSD": rb"8BPS\0[\x01\x02]",
    "Netpbm": rb"P[1-6Ff]\s+(#|\d+\s+[#\d])|P7\s+(#|[A-Z]{5})",
    "Metafile": METAFILE,
    "Office": rb"PK\x03\x04.{26}(\[Content_Types]\.xml|_rels/|(docProps|customXml|word|ppt|xl)/"
    rb"|mimetype.{0,64}application/vnd\.oasis\.opendocument\.)"
    rb"|(\xef\xbb\xbf)?\s*(<[?!][^>]*>\s*)*<office:document\s",
    "PDF": rb"%PDF-|(?!PK).*?%PDF-\d\.\d\s*[\r\n](%|\d+ \d+ obj)",  # viewers skip a preamble
}
_UNSUPPORTED = {
    "BPG": rb"BPG\xfb",
    "DirectDraw": rb"DDS \x7c\0\0\0",
    "DPX": rb"SDPX|XPDS",
    "EPS": rb"%!PS-Adobe-\S+ EPSF|\xc5\xd0\xd3\xc6",
    "FITS": rb"SIMPLE  = ",
    "GIMP": rb"gimp xcf ",
    "icon": rb"\0\0[\x01\x02]\0[^\0]\0...[\0\xff].{7}\0..\0\0|icns\0",
    "JPEG 2000 compound or motion": rb"\0\0\0\x0cjP  ",
    "JPEG-LS": rb"\xff\xd8\xff\xf7",
    "JPEG XR": rb"II\xbc[\0\x01]",
    "KTX": rb"\xabKTX ",
    "Leica LIF": rb"\x70\0\0\0....\x2a....<\0L\0M\0S",
    "MNG and JNG": rb"(\x8aM|\x8bJ)NG\r\n",
    "Nikon ND2": rb"\xda\xce\xbe\x0a",
    "Olympus OIR": rb"OLYMPUSRAWFORMAT",
    "OpenEXR": rb"v/1\x01",
    "OS/2 bitmap array": rb"BA.\0\0\0.{8}(BM|CI|CP|IC|PT)",
    "PCX": rb"\x0a[\0\x02-\x05][\0\x01][\x01\x02\x04\x08]",
    "QOI": rb"qoif",
    "Radiance": rb"#\?(RADIANCE|RGBE)",
    "SGI": rb"\x01\xda[\0\x01][\x01\x02]",
    "Sun raster": rb"\x59\xa6\x6a\x95",
    "SVG": rb"(\xef\xbb\xbf)?\s*(<[?!][^>]*>\s*)*<svg",
    "Targa": rb".(\0[\x02\x03\x0a\x0b]\0{4}.|\x01[\x01\x09]....[\x0f\x10\x18\x20]).{4}(?!\0\0).{4}"
    rb"[\x08\x0f\x10\x18\x20]",
    "X bitmap and pixmap": rb"/\* XPM \*/|#define \w+_width \d+\s+#define \w+_height",
    "Zeiss CZI": rb"ZISRAWFILE",
}
_NOT_IMAGES = {
    "an HTML page": rb"(?i)(\xef\xbb\xbf)?\s*(<[?!][^>]*>\s*)*<(!doctype html|html|head|body)",
    "an XML document": rb"(\xef\xbb\xbf)?\s*<\?xml",
    "gzip-compressed data": rb"\x1f\x8b\x08",
    "a video": rb"....ftyp|\x1aE\xdf\xa3|RIFF....AVI ",
    "a Git LFS pointer": rb"version https://git-lfs",
    "a macOS resource fork": rb"\0\x05\x16\x07",
    "a run of zero bytes": rb"\0+\Z",
    "text": rb"[^\0-\x08\x0e-\x1f]+\Z",
}


def looks_like_image(head: bytes) -> bool:
    """Whether a file whose first HEAD_BYTES are `head` is a picture or a document."""
    return _first_match(_READABLE | _UNSUPPORTED, head) is not None


def identify(data: bytes) -> str:
    """Name the file's format, or raise `UnreadableImage` saying what the file is instead."""
    if not data:
        raise UnreadableImage("empty", "the file is empty")
    head = data[:HEAD_BYTES]
    if name := _first_match(_READABLE, head):
        return name
    if head.startswith(_ZIP):  # only its directory, at the end, can tell that it is no document
        return "Office"
    if head.startswith(_OLE) and _ENCRYPTED in data:
        raise password_protected()
    if head.startswith((_OLE, b"{\\rtf")):
        advice = "save it as .docx, .pptx, .xlsx or PDF, without a password"
        raise UnreadableImage("unsupported", f"old Office formats and RTF cannot be read; {advice}")
    if name := _first_match(_UNSUPPORTED, head):
        raise unsupported(f"{name} images")
    if name := _first_match(_NOT_IMAGES, head):
        raise UnreadableImage("not_an_image", f"the file is {name}, not an image")
    raise UnreadableImage(
        "not_an_image",
        "the file is not in any known image format; if it is a picture, convert it to PNG or TIFF",
    )


def _first_match(signatures: dict[str, bytes], head: bytes) -> str | None:
    matches = (name for name, start in signatures.items() if re.match(start, head, re.DOTALL))
    return next(matches, None)
