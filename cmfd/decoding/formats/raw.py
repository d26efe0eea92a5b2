"""Develop camera raw files with LibRaw. The sensor's data is scanned, not the embedded preview."""

import io

import rawpy

from cmfd.decoding.failures import check_size, truncated, unsupported
from cmfd.decoding.picture import Frames, Picture


def read(data: bytes, max_pixels: int) -> Frames:
    try:
        with rawpy.RawPy() as raw:
            raw.open_buffer(io.BytesIO(data))
            check_size(raw.sizes.width, raw.sizes.height, max_pixels)
            # The quickest interpolation that leaves no fringes. The result is upright.
            method = rawpy.DemosaicAlgorithm.PPG
            picture = Picture(raw.postprocess(demosaic_algorithm=method, use_camera_wb=True))
    except rawpy.LibRawFileUnsupportedError as error:
        raise unsupported("a bare preview, or the raw data of this camera,") from error
    except rawpy.LibRawIOError as error:
        raise truncated() from error
    return Frames(1, lambda _: picture, format="RAW")
