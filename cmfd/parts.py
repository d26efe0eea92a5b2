"""Make a frame's result from those of its parts, each searched at its own resolution."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import cv2
import numpy as np

from cmfd.decoding import Part
from cmfd.findings import Finding, FrameResult, mask_to_png
from cmfd.geometry import Box, apply, chain, corners, decompose, enclose, intersect, invert, pull

_OUTWARDS = np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]]) / 2  # from corner pixels to the edges
_SAME_BOX = 0.5  # intersection over union


def join_parts(results: Mapping[Part | None, FrameResult]) -> FrameResult:
    """One result in the frame's pixels. That of the whole frame, if it was searched, is under None.

    Parts may overlap, and a pair that several of them show is listed once.
    """
    placed = [_in_frame(result, part) if part else result for part, result in results.items()]
    if len(placed) == 1:
        return placed[0]
    flagged = [result for result in placed if result.forged]
    mask = np.zeros((placed[0].height, placed[0].width), bool) if flagged else None
    for result in flagged:
        mask |= result.detection.mask
    channels = {result.channel for result in flagged}
    whole = [results[None]] if None in results else placed  # only that shows a panel's neighbours
    return replace(
        placed[0],
        score=max(result.score for result in placed),
        findings=_distinct(finding for result in placed for finding in result.findings),
        mask_png=None if mask is None else mask_to_png(mask),
        channel=channels.pop() if len(channels) == 1 else None,
        repeated_panels=sum(result.repeated_panels for result in whole),
        by_design=_distinct(finding for result in whole for finding in result.by_design),
    )


def _in_frame(result: FrameResult, part: Part) -> FrameResult:
    (width, height), to_frame = part.frame_size, np.array(part.to_frame)

    def moved_box(box: Box) -> Box:
        edges = apply(to_frame, corners(box) + _OUTWARDS)
        first, last = np.rint(edges.min(axis=0) + 0.5), np.rint(edges.max(axis=0) - 0.5)
        return enclose(np.array([first, last]), 0, (height, width))

    def moved(finding: Finding) -> Finding:
        transform = chain(invert(to_frame), np.array(finding.transform), to_frame)
        (a, b, x), (c, d, y) = (transform + 0.0).tolist()
        rotation, scale, mirrored = decompose(transform)
        return replace(
            finding,
            source_box=moved_box(finding.source_box),
            copy_box=moved_box(finding.copy_box),
            transform=((a, b, x), (c, d, y)),
            rotation=rotation,
            scale=scale,
            mirrored=mirrored,
            area=round(finding.area * decompose(to_frame)[1] ** 2),
        )

    mask_png = None
    if result.mask_png:
        mask = result.detection.mask.view(np.uint8)
        mask = pull(mask, invert(to_frame), Box(0, 0, width, height), cv2.INTER_NEAREST)
        mask_png = mask_to_png(mask.view(bool))
    findings, by_design = tuple(map(moved, result.findings)), tuple(map(moved, result.by_design))
    return replace(
        result,
        width=width,
        height=height,
        findings=findings,
        by_design=by_design,
        mask_png=mask_png,
    )


def _distinct(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Most suspect first, less those with the same two ends as one before them."""
    kept: list[Finding] = []
    for finding in sorted(findings, key=lambda finding: -finding.score):
        ends = finding.source_box, finding.copy_box
        if not any(
            all(map(_is_same_box, ends, order))
            for other in kept
            for order in [(other.source_box, other.copy_box), (other.copy_box, other.source_box)]
        ):
            kept.append(finding)
    return tuple(kept)


def _is_same_box(a: Box, b: Box) -> bool:
    shared = both.width * both.height if (both := intersect(a, b)) else 0
    return shared >= _SAME_BOX * (a.width * a.height + b.width * b.height - shared)
