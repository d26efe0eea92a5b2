"""Write a picture in each format that cmfd reads, and in the odd ways that real programs do."""

import io
import struct
from functools import partial

import imagecodecs
import numpy as np
import pillow_heif
import pydicom
import tifffile
from PIL import Image

from cmfd.decoding import ImageFile, UnreadableImage
from tests.cmfd.decoding import metafiles, offices
from tests.cmfd.decoding.pdfs import paper


def seen(data, max_pixels=10**6):
    """Each frame's pixels, or the status that it fails with."""
    file, frames = ImageFile(bytes(data), max_pixels), []
    for frame in file.choose_frames(100):
        try:
            frames.append(file.decode(frame).pixels)
        except UnreadableImage as error:
            frames.append(error.status)
    return frames


def with_pillow(pixels, format, **options):
    Image.fromarray(pixels).save(file := io.BytesIO(), format, **options)
    return file.getvalue()


def tiff(samples, **options):
    tifffile.imwrite(file := io.BytesIO(), samples, **options)
    return file.getvalue()


def heic(rgb):
    options = {"quality": 95, "chroma": 444, "enc_params": {"preset": "ultrafast"}}
    pillow_heif.encode("RGB", rgb.shape[1::-1], rgb.tobytes(), file := io.BytesIO(), **options)
    return file.getvalue()


def deep_jpeg(rgb):
    options = {"level": 98, "bitspersample": 12, "subsampling": "444"}
    return bytes(imagecodecs.jpeg8_encode(rgb.astype(np.uint16) * 16 + 8, **options))


def psd(samples, mode=3, packed=True, version=1, resources=b""):
    """`samples` is H×W×C. `mode` is 1 for grey, 3 for RGB, 4 for CMYK and 7 for multichannel."""
    height, width, channels = samples.shape
    planes = np.moveaxis(samples, 2, 0).astype(samples.dtype.newbyteorder(">"))
    rows = [row.tobytes() for plane in planes for row in plane]
    if packed:
        rows = [bytes(imagecodecs.packbits_encode(row)) for row in rows]
        rows.insert(0, np.array(list(map(len, rows)), f">u{2 * version}").tobytes())
    bits = 8 * samples.itemsize
    header = struct.pack(">4sH6xHIIHH4x", b"8BPS", version, channels, height, width, bits, mode)
    sections = struct.pack(">I", len(resources)) + resources + bytes(4 * version)
    return header + sections + struct.pack(">H", packed) + b"".join(rows)


def dicom(samples, photometric="RGB", codec=None, syntax=None, is_counted=True, **fragments):
    """`codec` compresses each frame, as the transfer `syntax` says."""
    dataset = pydicom.Dataset()
    dataset.SOPClassUID = pydicom.uid.SecondaryCaptureImageStorage
    dataset.set_pixel_data(samples, photometric, 8 * samples.itemsize)
    if codec:
        streams = map(codec, samples if dataset.get("NumberOfFrames") else [samples])
        dataset.PixelData = pydicom.encaps.encapsulate(list(map(bytes, streams)), **fragments)
        dataset["PixelData"].is_undefined_length = True
        dataset.file_meta.TransferSyntaxUID = pydicom.uid.JPEGLossless  # pydicom knows no newer
    if not is_counted:
        del dataset.NumberOfFrames
    dataset.save_as(file := io.BytesIO(), enforce_file_format=True)
    if codec:
        old, new = (
            struct.pack("<H", len(uid) + len(uid) % 2) + uid.encode() + bytes(len(uid) % 2)
            for uid in (pydicom.uid.JPEGLossless, syntax)
        )
        return file.getvalue().replace(old, new)
    return file.getvalue()


def lsm(planes, photometric=1, is_compressed=False):
    """Z×C×H×W `planes` as Zeiss writes them: each with a thumbnail, and with its odd tags."""
    data, link = bytearray(b"II*\0" + bytes(4)), 4

    def put(value):
        data.extend(value + bytes(len(value) % 2))
        return len(data) - len(value) - len(value) % 2

    def tag(code, kind, values):
        stored = np.array(values, {1: "u1", 3: "<u2", 4: "<u4"}[kind]).tobytes()
        is_apart = len(stored) > 4 or (code, len(values)) == (258, 2)  # though two would fit
        value = struct.pack("<I", put(stored)) if is_apart else stored
        return struct.pack("<HHI4s", code, kind, len(values), value)

    for plane in planes:
        for is_small, channels in enumerate([plane, np.zeros((3, 8, 8), np.uint8)]):
            count, height, width = channels.shape
            is_lzw = is_compressed and not is_small
            encode = imagecodecs.lzw_encode if is_lzw else bytes
            starts = [put(bytes(encode(channel.tobytes()))) for channel in channels]
            tags = [tag(254, 4, [is_small]), tag(256, 4, [width]), tag(257, 4, [height])]
            tags += [tag(258, 3, [8 * channels.itemsize] * count), tag(259, 3, [1 + 4 * is_lzw])]
            tags += [tag(262, 3, [2 if is_small else photometric]), tag(273, 4, starts)]
            tags += [tag(277, 3, [count]), tag(279, 4, [channels[0].nbytes] * count)]
            tags += [tag(284, 3, [2])] + [tag(320, 3, [*range(256)] * 3)] * (photometric == 3)
            info = struct.pack("<7I", 0x0400494C, 512, width, height, len(planes), count, 1)
            tags += [tag(34412, 1, [*info.ljust(512, b"\0")])] * (link == 4)
            start = put(struct.pack("<H", len(tags)) + b"".join(tags) + bytes(4))
            data[link : link + 4], link = struct.pack("<I", start), len(data) - 4
    return bytes(data)


def dng(rgb):
    """A small preview, and under it what a Bayer sensor would have recorded."""
    rows, columns = np.indices(rgb.shape[:2])
    mosaic = (65535 * (rgb[rows, columns, rows % 2 + columns % 2] / 255) ** 2.2).astype(np.uint16)
    version, pattern = (50706, "B", 4, (1, 4, 0, 0)), (33422, "B", 4, (0, 1, 1, 2))
    with tifffile.TiffWriter(file := io.BytesIO()) as writer:
        writer.write(rgb[::4, ::4], subfiletype=1, subifds=1, extratags=[version], metadata=None)
        tags = [(33421, "H", 2, (2, 2)), pattern]
        writer.write(mosaic, photometric="cfa", extratags=tags, metadata=None)
    return file.getvalue()


def bmp(shape, bits, compression, table, pixels):
    """`table` is the palette, or the bit masks."""
    height, width = shape
    start = 54 + len(table)
    header = struct.pack("<2sI4xI", b"BM", start + len(pixels), start)
    header += struct.pack("<IiiHHII16x", 40, width, height, 1, bits, compression, len(pixels))
    return header + table + pixels


# By file name: the row's `format`, and a function from H×W×3 8-bit pixels to the file.
SAMPLES = {
    "a.jpg": ("JPEG", partial(with_pillow, format="JPEG", quality=95, subsampling=0)),
    "12-bit.jpg": ("JPEG", deep_jpeg),
    "a.png": ("PNG", partial(with_pillow, format="PNG")),
    "a.tif": ("TIFF", partial(tiff, compression="lzw")),
    "a.bmp": ("BMP", partial(with_pillow, format="BMP")),
    "a.gif": ("GIF", partial(with_pillow, format="GIF")),
    "a.webp": ("WebP", partial(with_pillow, format="WebP", lossless=True)),
    "a.avif": ("AVIF", partial(with_pillow, format="AVIF", quality=95, speed=10)),
    "a.heic": ("HEIC", heic),
    "a.jp2": ("JPEG 2000", partial(with_pillow, format="JPEG2000")),
    "a.jxl": ("JPEG XL", lambda rgb: bytes(imagecodecs.jpegxl_encode(rgb, effort=1))),
    "a.ppm": ("Netpbm", partial(with_pillow, format="PPM")),
    "a.psd": ("PSD", psd),
    "a.dcm": ("DICOM", dicom),
    "a.dng": ("RAW", dng),
    "a.docx": ("Word", lambda rgb: offices.word(offices.Shown(rgb))),
    "a.pptx": ("PowerPoint", lambda rgb: offices.powerpoint([offices.Shown(rgb)])),
    "a.xlsx": ("Excel", lambda rgb: offices.excel(Costs=[offices.Shown(rgb)])),
    "a.odt": ("OpenDocument", lambda rgb: offices.opendocument("text", [offices.Shown(rgb)])),
    "a.emf": ("EMF", lambda rgb: metafiles.emf(metafiles.stretch_dib(rgb))),
    "a.wmf": ("WMF", metafiles.wmf),
    "a.pdf": ("PDF", paper),
}
