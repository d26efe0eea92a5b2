"""Read DICOM with pydicom. The stored values are scanned whole, whatever window a viewer sets."""

import io
from typing import Any, BinaryIO

import imagecodecs
import pydicom
from numpy.typing import NDArray
from pydicom import encaps, pixels, uid

from cmfd.decoding.depth import to_8_bits
from cmfd.decoding.failures import UnreadableImage, check_size, truncated, unsupported
from cmfd.decoding.picture import Frames, Picture

# pydicom would need plug-ins for these, and one of them is under the GPL.
_CODECS: dict[str, Any] = {
    uid.JPEGExtended12Bit: imagecodecs.jpeg8_decode,
    uid.JPEGLossless: imagecodecs.jpeg8_decode,
    uid.JPEGLosslessSV1: imagecodecs.jpeg8_decode,
    **dict.fromkeys(uid.JPEGLSTransferSyntaxes, imagecodecs.jpegls_decode),
    **dict.fromkeys(uid.JPEG2000TransferSyntaxes, imagecodecs.jpeg2k_decode),
}
_PIXEL_ELEMENTS = ("PixelData", "FloatPixelData", "DoubleFloatPixelData")


def size(file: BinaryIO) -> tuple[int, int]:
    dataset = pydicom.dcmread(file, stop_before_pixels=True, force=True)
    return dataset.Columns, dataset.Rows


def read(data: bytes, max_pixels: int) -> Frames:
    dataset = pydicom.dcmread(io.BytesIO(data), force=True)  # old files have no preamble
    if not any(name in dataset for name in _PIXEL_ELEMENTS):
        if "Rows" in dataset or "SOPClassUID" not in dataset:
            raise truncated()
        raise UnreadableImage("not_an_image", "the file is a DICOM record without a picture")
    check_size(dataset.Columns, dataset.Rows, max_pixels)
    if "TransferSyntaxUID" not in dataset.file_meta:
        dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian
    count = int(dataset.get("NumberOfFrames") or 1)
    return Frames(
        count, lambda frame: Picture(_as_shown(_stored_samples(dataset, frame, count), dataset))
    )


def _stored_samples(dataset: pydicom.Dataset, frame: int, count: int) -> NDArray[Any]:
    syntax = dataset.file_meta.TransferSyntaxUID
    if syntax in _CODECS:
        samples = _CODECS[syntax](
            encaps.get_frame(dataset.PixelData, frame, number_of_frames=count)
        )
        if dataset.get("PixelRepresentation") and samples.dtype.kind == "u":  # they are signed
            unused = 8 * samples.itemsize - dataset.BitsStored
            samples = (samples << unused).view(f"i{samples.itemsize}") >> unused
        return samples
    try:
        return pixels.pixel_array(dataset, index=frame)
    except NotImplementedError as error:
        raise unsupported(f"DICOM in the transfer syntax {syntax.name}") from error
    except ValueError as error:
        raise truncated() if "less than expected" in str(error) else error from None


def _as_shown(samples: NDArray[Any], dataset: pydicom.Dataset) -> NDArray[Any]:
    if dataset.PhotometricInterpretation == "PALETTE COLOR":
        return pixels.apply_color_lut(samples, dataset)
    if dataset.BitsAllocated == 1:
        return samples > 0
    return ~to_8_bits(samples) if dataset.PhotometricInterpretation == "MONOCHROME1" else samples
