"""Let damage cost a file only the frames that it touches."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache

import numpy as np

from cmfd.decoding.failures import UnreadableImage
from cmfd.decoding.picture import Frames, Picture

ZERO_RUN = bytes(32)  # an end that a codec is unlikely to have written


def with_lost_end(frames: Frames, cause: Exception | None) -> Frames:
    """The frames before some damage, and then one that fails with its `cause`, if there is any.

    That one stands for the rest of the file, whose frames cannot be counted.
    """
    if cause is None:
        return frames

    def read(frame: int) -> Picture:
        if frame == frames.count:
            raise cause
        return frames.read(frame)

    return replace(frames, count=frames.count + 1, read=read)


def without_zeroed(
    read: Callable[[bytes], Frames],
    data: bytes,
    streams: Iterable[tuple[int, int]],
    own_zeros: int = 0,
) -> Frames:
    """A file's frames, of which those fail whose data runs into a zeroed end of a stream.

    `streams` are the starts and ends of compressed data that ends in at most `own_zeros` by itself.
    Many codecs make pixels of more without complaint. They may also be padding, but then the frame
    comes out the same with other bytes in their place.
    """
    frames = read(data)
    if not (zeroed := [each for each in streams if data.endswith(ZERO_RUN, *each)]):
        return frames
    altered = bytearray(data)
    for start, end in zeroed:
        stream = data[start:end]
        kept = len(stream.rstrip(b"\0")) + own_zeros
        altered[start : start + len(stream)] = stream[:kept].ljust(len(stream), b"\xa5")
    others = cache(lambda: read(bytes(altered)))

    def read_frame(frame: int) -> Picture:
        picture = frames.read(frame)
        try:
            if np.array_equal(picture.samples, others().read(frame).samples, equal_nan=True):
                return picture
        except MemoryError:
            raise
        except Exception:  # the codec did read the other bytes
            pass
        raise zeroed_end()

    return replace(frames, read=read_frame)


def zeroed_end() -> UnreadableImage:
    return UnreadableImage("truncated", "the picture's data ends in a run of zero bytes")
