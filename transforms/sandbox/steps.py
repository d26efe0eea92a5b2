"""The steps that run in the sandbox.

Each takes the value that the step before it kept, and returns the value to keep and its findings:
columns of the image's row. Only the findings leave the sandbox.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import cv2
import numpy as np

from cmfd import Region, Settings, detector
from cmfd.decoding import (
    Limits,
    PictureQueue,
    UnreadableImage,
    check_header,
    is_out_of_memory,
)
from cmfd.finders.panels import Album, Figure, Reuse
from cmfd.geometry import slices

cv2.setNumThreads(1)

_PLAIN_FIELDS = ("rotation", "scale", "mirrored", "area", "matches", "score")


class Work(NamedTuple):
    """The pictures of a file that still wait, and the latest step's result for the current one."""

    queue: PictureQueue
    album: Album
    """The panels of the frames that are done."""
    frame: int = 0
    latest: Any = None


Outcome = tuple[Work | None, dict[str, Any]]


def header(_: object, uri: str, max_pixels: int) -> Outcome:
    """Refuse a file with too many pixels before it is downloaded."""
    from transforms import storage  # slow to import, and most files are too small to come here

    try:
        with storage.open_file(uri) as file:
            check_header(file, max_pixels)
    except UnreadableImage:
        raise
    except Exception:  # the download meets the same problem, and knows how to retry
        pass
    return None, {}


def read(_: object, data: bytes, limits: Limits) -> Outcome:
    if queue := PictureQueue(data, limits.max_pixels, limits.max_frames):
        return next_picture(Work(queue, Album()))
    counts = dict.fromkeys(("frames", "frames_scanned", "repeated_panels"), 0)
    lists: dict[str, Any] = {
        name: [] for name in ("flagged_frames", "other_frames", "region_frames")
    }
    verdict = {"forged": False, "score": 0.0, **_region_columns([])}
    return None, {"format": queue.format, **counts, **lists, **verdict}  # a PDF without pictures


def next_picture(work: Work) -> Outcome:
    image = work.queue.pop()
    height, width = image.pixels.shape[:2]
    return work._replace(frame=image.frame, latest=image.pixels), {
        "width": width,
        "height": height,
        "format": image.format,
        "frames": image.frames,
        "frame": image.frame,
        "channel": image.channel,
    }


def keypoints(work: Work, settings: Settings) -> Outcome:
    found = detector.detect_keypoints(work.latest, settings)
    return work._replace(latest=found), {"keypoints": len(found)}


def words(work: Work, settings: Settings) -> Outcome:
    matches = detector.match_words(work.latest, settings)
    return work._replace(latest=matches), {"word_matches": len(matches)}


def phrases(work: Work, settings: Settings) -> Outcome:
    matches = detector.match_phrases(work.latest, settings)
    return work._replace(latest=matches), {"phrase_matches": len(matches)}


def localize(work: Work, settings: Settings) -> Outcome:
    """Its `next_frame` is no column: it says where `next_picture` would go on, if anywhere."""
    detection = detector.localize_forgeries(work.latest, settings)
    if isinstance(work.latest.scene, Figure):
        work.album.add(work.frame, work.latest.scene)
    return work._replace(latest=None), {
        "forged": bool(detection.forged),
        "score": float(detection.score),
        "mask": _to_png(detection.mask) if detection.forged else None,
        **_region_columns(detection.regions),
        "repeated_panels": int(detection.repeated_panels),
        "next_frame": work.queue.next_frame if work.queue else None,
    }


def compare_frames(work: Work, settings: Settings, masks: dict[int, bytes | None]) -> Outcome:
    """Its `across` is no column: by frame, what pairs with other frames add to the frame's row.

    `masks` are those that the frames have so far.
    """
    found = work.album.compare()
    across = {
        frame: _across(frame, shape, masks[frame], pairs, settings)
        for frame, shape in work.album.shapes.items()
        if (pairs := [reuse for reuse in found if frame in reuse.frames])
    }
    return None, {"across": across}


def _across(
    frame: int, shape: tuple[int, int], png: bytes | None, pairs: list[Reuse], settings: Settings
) -> dict[str, Any]:
    sound = [reuse for reuse in pairs if reuse.region.score >= settings.threshold]
    flagged = sound if settings.flag_panels else []
    if flagged:
        mask = _from_png(png) if png else np.zeros(shape, bool)
        for end in (reuse.ends[reuse.frames.index(frame)] for reuse in flagged):
            mask[slices(end.box)] |= end.mask
        png = _to_png(mask)
    return {
        "score": float(pairs[0].region.score) if settings.flag_panels else 0.0,
        "mask": png,
        **_region_columns([reuse.region for reuse in flagged]),
        "region_frames": [list(reuse.frames) for reuse in flagged],
        "repeated_panels": sum(reuse.frames[0] == frame for reuse in sound),
    }


def apply(_: object, function: Callable[..., Any], *args: Any) -> Outcome:
    """Any other work that should not run in the parent."""
    return None, {"result": function(*args)}


def describe_failure(error: Exception, memory_share: int) -> dict[str, Any]:
    """The findings of a step that raised `error`."""
    if isinstance(error, UnreadableImage):
        return {"status": error.status, "error": error.message}
    if is_out_of_memory(error):
        share = f" at its share of {memory_share / 1e6:,.0f} MB; use fewer workers or more memory"
        cause = f"the worker ran out of memory{share if memory_share else ''}"
        return {"status": "crashed", "error": cause}
    cause = " ".join(f"{type(error).__name__}: {error}".split())
    return {"status": "detector_error", "error": f"the detector failed ({cause})"}


def _to_png(mask: np.ndarray) -> bytes:
    return cv2.imencode(".png", mask.view(np.uint8), [cv2.IMWRITE_PNG_BILEVEL, 1])[1].tobytes()


def _from_png(png: bytes) -> np.ndarray:
    return np.asarray(cv2.imdecode(np.frombuffer(png, np.uint8), cv2.IMREAD_GRAYSCALE)) > 0


def _region_columns(regions: Sequence[Region]) -> dict[str, list[Any]]:
    """Plain Python values, so that the parent needs neither the detector nor NumPy's types."""
    confidences = (region.copy_confidence for region in regions)
    return {
        "regions": [_to_struct(region) for region in regions],
        "kinds": [region.kind for region in regions],
        "copy_confidence": [None if value is None else float(value) for value in confidences],
        "notes": [region.note for region in regions],
    }


def _to_struct(region: Region) -> dict[str, Any]:
    return {
        "source_box": region.source_box._asdict(),
        "copy_box": region.copy_box._asdict(),
        "transform": list(map(list, region.transform)),
        **{name: getattr(region, name) for name in _PLAIN_FIELDS},
    }
