"""Write EMF and WMF files that draw bitmaps. A unit is a pixel, and the canvas is 400 × 300."""

import io
import struct

from PIL import Image

COPY = 0x00CC0020


def dib(pixels):
    """The header with its colour table, and the bits."""
    Image.fromarray(pixels).save(file := io.BytesIO(), "BMP")
    data = file.getvalue()
    start = int.from_bytes(data[10:14], "little")
    return data[14:start], data[start:]


def record(kind, body):
    body += bytes(-len(body) % 4)
    return struct.pack("<II", kind, 8 + len(body)) + body


def emf(*records):
    body = b"".join(records) + record(14, struct.pack("<3I", 0, 16, 20))
    frame = (0, 0, 399, 299, 0, 0, 10000, 7500)
    counts = (0x10000, 88 + len(body), len(records) + 2, 1, 0, 0, 0)
    return record(1, struct.pack("<8i4s7I4i", *frame, b" EMF", *counts, 400, 300, 100, 75)) + body


LINE = record(54, struct.pack("<2i", 50, 50))


def stretch_dib(pixels, x=0, y=0, source=None, operation=COPY):
    """`source` is the x, y, width and height to draw, with y counted from the bottom."""
    (header, bits), source = dib(pixels), source or (0, 0, *pixels.shape[1::-1])
    width, height = source[2:]
    numbers = (x, y, x + width - 1, y + height - 1, x, y, *source)
    offsets = (80, len(header), 80 + len(header), len(bits), 0, operation, width, height)
    return record(81, struct.pack("<18i", *numbers, *offsets) + header + bits)


def stretch_blt(pixels):
    (header, bits), (height, width) = dib(pixels), pixels.shape[:2]
    numbers = (0, 0, width - 1, height - 1, 0, 0, width, height, COPY, 0, 0)
    offsets = (108, len(header), 108 + len(header), len(bits), width, height)
    return record(77, struct.pack("<11i32x6i", *numbers, *offsets) + header + bits)


def emf_plus(pixels, as_png=True, is_dual=False, chunk=5000):
    """Comments that draw a picture, whose object is spread over several of them."""

    def comment(kind, flags, body):
        body += bytes(-len(body) % 4)
        inner = b"EMF+" + struct.pack("<2H2I", kind, flags, 12 + len(body), len(body)) + body
        return record(70, struct.pack("<I", len(inner)) + inner)

    Image.fromarray(pixels).save(file := io.BytesIO(), "PNG")
    height, width = pixels.shape[:2]
    layout = (0, 0, 0, 0, 1) if as_png else (width, height, 3 * width, 0x21808, 0)
    image = struct.pack("<7I", 0xDBC01002, 1, *layout)
    image += file.getvalue() if as_png else pixels[..., ::-1].tobytes()
    total, starts = struct.pack("<I", len(image)), range(0, len(image), chunk)
    return [
        comment(0x4001, is_dual, bytes(16)),
        *(comment(0x4008, 0x8501, total + image[start : start + chunk]) for start in starts),
        comment(0x401A, 1, struct.pack("<2I8f", 0, 2, *(0, 0, width, height) * 2)),
    ]


def wmf(pixels, is_placeable=True):
    def wmf_record(kind, body):
        return struct.pack("<IH", 3 + len(body) // 2, kind) + body

    height, width = pixels.shape[:2]
    numbers = struct.pack("<IH8h", COPY, 0, *(height, width, 0, 0) * 2)
    body = wmf_record(0x020C, struct.pack("<2h", height, width))
    body += wmf_record(0x0F43, numbers + b"".join(dib(pixels))) + wmf_record(0, b"")
    placeable = struct.pack("<IH4hH6x", 0x9AC6CDD7, 0, 0, 0, width, height, 96)
    return placeable * is_placeable + struct.pack("<3HI8x", 1, 9, 0x300, 9 + len(body) // 2) + body
