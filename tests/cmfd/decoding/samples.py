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


def dicom(samples, photometric="RGB", codec=None, syntax=None):
    """`codec` compresses the one frame, as the transfer `syntax` says."""
    dataset = pydicom.Dataset()
    dataset.SOPClassUID = pydicom.uid.SecondaryCaptureImageStorage
    dataset.set_pixel_data(samples, photometric, 8 * samples.itemsize)
    if codec:
        dataset.PixelData = pydicom.encaps.encapsulate([bytes(codec(samples))])
        dataset.file_meta.TransferSyntaxUID = syntax
    dataset.save_as(file := io.BytesIO(), enforce_file_format=True)
    return file.getvalue()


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
