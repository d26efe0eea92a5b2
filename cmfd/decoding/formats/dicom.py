"""Read DICOM with pydicom. The stored values are scanned whole, whatever window a viewer sets."""

import contextlib
import io
import re
import struct
from collections.abc import Callable
from typing import Any, BinaryIO

import imagecodecs
import pydicom
from numpy.typing import NDArray
from pydicom import Dataset, encaps, pixels, uid

from cmfd.decoding.depth import nominal_8_bits, to_8_bits
from cmfd.decoding.failures import UnreadableImage, check_size, truncated, unsupported
from cmfd.decoding.formats import jpeg, jpegxl
from cmfd.decoding.formats.damage import ZERO_RUN, zeroed_end
from cmfd.decoding.formats.jpeg_segments import with_tables_named
from cmfd.decoding.picture import Frames, Picture

_PIXEL_ELEMENTS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")
_COMPRESSED_PIXELS = re.compile(rb"\xe0\x7f\x10\0(..\0\0)?\xff{4}")  # of undefined length
_LOSSLESS_JPEG = (uid.JPEGLossless, uid.JPEGLosslessSV1)
_JPEG_XL = tuple(f"1.2.840.10008.1.2.4.{number}" for number in (110, 111, 112))
_END_OF_CODESTREAM = b"\xff\xd9"
_MARK_BYTES = 3  # with which every frame of a file starts alike

_Stored = tuple[int, Callable[[int], NDArray[Any]]]  # how many frames, and each one's samples


def size(file: BinaryIO) -> tuple[int, int]:
    dataset = pydicom.dcmread(file, stop_before_pixels=True, force=True)
    return dataset.Columns, dataset.Rows


def read(data: bytes, max_pixels: int) -> Frames:
    """The frames that the file holds, whatever its count says. Any more that it counts fail."""
    file = io.BytesIO(data)
    dataset = pydicom.dcmread(file, stop_before_pixels=True, force=True)  # old ones lack a preamble
    if is_compressed := _COMPRESSED_PIXELS.match(data, file.tell()):
        file.seek(is_compressed.end())
    else:
        dataset = _whole_dataset(data)
    check_size(dataset.Columns, dataset.Rows, max_pixels)
    if (counted := int(dataset.get("NumberOfFrames") or 1)) < 0:
        raise ValueError("it lists no pictures")
    held, samples = (
        _compressed(dataset, file, counted, max_pixels) if is_compressed else _native(dataset)
    )

    def read_frame(frame: int) -> Picture:
        if frame >= held:
            raise truncated()
        return Picture(_as_shown(samples(frame), dataset))

    return Frames(max(counted, held), read_frame)


def _whole_dataset(data: bytes) -> pydicom.FileDataset:
    dataset = pydicom.dcmread(io.BytesIO(data), force=True)
    if not any(name in dataset for name in _PIXEL_ELEMENTS):
        if "Rows" in dataset or "SOPClassUID" not in dataset:
            raise truncated()
        raise UnreadableImage("not_an_image", "the file is a DICOM record without a picture")
    if "TransferSyntaxUID" not in dataset.file_meta:
        dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian
    return dataset


def _native(dataset: Dataset) -> _Stored:
    stored = next(dataset[name].value or b"" for name in _PIXEL_ELEMENTS if name in dataset)
    dataset.NumberOfFrames = 8  # which fill whole bytes, even at one bit for each pixel
    held = 8 * len(stored) // pixels.utils.get_expected_length(dataset)
    dataset.NumberOfFrames = held
    return held, lambda frame: _decode_with_pydicom(dataset, frame)


def _compressed(dataset: Dataset, file: BinaryIO, counted: int, max_pixels: int) -> _Stored:
    """`file` is at the table of offsets, which the frames' fragments follow."""
    fragments: list[bytes] = []
    with contextlib.suppress(ValueError, struct.error):  # the frames before the damage are whole
        encaps.parse_basic_offsets(file)
        fragments.extend(encaps.generate_fragments(file))
    frames: list[list[bytes]] = []
    for fragment in fragments:
        if len(fragments) == counted or fragment.startswith(fragments[0][:_MARK_BYTES]):
            frames.append([])
        frames[-1].append(fragment)
    return len(frames), lambda frame: _decode(dataset, b"".join(frames[frame]), max_pixels)


def _decode(dataset: Dataset, stream: bytes, max_pixels: int) -> NDArray[Any]:
    """One compressed frame. pydicom would need plug-ins for most, and one is under the GPL."""
    syntax, is_as_stored = dataset.file_meta.TransferSyntaxUID, True
    if syntax in _LOSSLESS_JPEG:  # no colours are converted, whatever its markers say
        same = dict.fromkeys(["colorspace", "outcolorspace"], "RGB")
        colours = same if dataset.SamplesPerPixel > 1 else {}
        samples = jpeg.decode(with_tables_named(stream), max_pixels, **colours)
    elif syntax == uid.JPEGExtended12Bit:
        samples, is_as_stored = jpeg.decode(stream, max_pixels), False
    elif syntax in _JPEG_XL:
        samples = jpegxl.read(stream, max_pixels).read(0).samples
        is_as_stored = dataset.PhotometricInterpretation == "YBR_FULL" and syntax != _JPEG_XL[1]
    elif syntax in uid.JPEGLSTransferSyntaxes:
        samples = imagecodecs.jpegls_decode(stream)
    elif syntax in uid.JPEG2000TransferSyntaxes:
        if stream.endswith(ZERO_RUN) and _END_OF_CODESTREAM not in stream:
            raise zeroed_end()
        samples = imagecodecs.jpeg2k_decode(stream)
    else:
        if syntax == uid.JPEGBaseline8Bit:  # pydicom knows its colours, but passes over a cut
            jpeg.decode(stream, max_pixels)
        dataset.NumberOfFrames = 1
        dataset.add_new("PixelData", "OB", encaps.encapsulate([stream]))
        dataset.pop("ExtendedOffsetTable", None)
        return _decode_with_pydicom(dataset, 0)
    if is_as_stored and samples.ndim == 3 and "YBR_FULL" in dataset.PhotometricInterpretation:
        return pixels.convert_color_space(nominal_8_bits(samples), "YBR_FULL", "RGB")
    if dataset.get("PixelRepresentation") and samples.dtype.kind == "u":  # they are signed
        unused = 8 * samples.itemsize - dataset.BitsStored
        return (samples << unused).view(f"i{samples.itemsize}") >> unused
    return samples


def _decode_with_pydicom(dataset: Dataset, frame: int) -> NDArray[Any]:
    try:
        return pixels.pixel_array(dataset, index=frame)
    except NotImplementedError as error:
        syntax = dataset.file_meta.TransferSyntaxUID
        raise unsupported(f"DICOM in the transfer syntax {syntax.name}") from error


def _as_shown(samples: NDArray[Any], dataset: Dataset) -> NDArray[Any]:
    if dataset.PhotometricInterpretation == "PALETTE COLOR":
        return pixels.apply_color_lut(samples, dataset)
    if dataset.BitsAllocated == 1:
        return samples > 0
    return ~to_8_bits(samples) if dataset.PhotometricInterpretation == "MONOCHROME1" else samples
