"""Turn a file's result into the columns of its row."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from transforms.results import schema

if TYPE_CHECKING:
    from cmfd.findings import FileResult, FrameResult
    from cmfd.steps import Step

Row = dict[str, Any]

_COUNTS = dict(zip(("keypoints", "words", "phrases"), schema.STAGE_COUNTS, strict=True))
_REGION_FIELDS = [field.name for field in schema.RESULTS.field("regions").type.value_type]
_OF_A_FINDING = dict(
    zip(schema.BESIDE_REGIONS, ("kind", "copy_confidence", "note", "frames"), strict=True)
)


def to_row(result: "FileResult", steps: Sequence["Step"]) -> Row:
    """The columns that are known after some steps. Those of a frame are the most suspect one's."""
    row: Row = {"status": result.status, "error": result.error}
    if not steps:
        return row
    last = steps[-1]
    row |= {"format": result.format, "frames": result.frame_count}
    if last.size:
        row |= {"frame": last.frame, "width": last.size[0], "height": last.size[1]}
    for step in steps:
        row[f"{step.stage}_seconds"] = row.get(f"{step.stage}_seconds", 0.0) + step.seconds
        if name := _COUNTS.get(step.stage):
            row[name] = row.get(name, 0) + step.found
    if last.next and not result.frames:
        return row

    ranked = sorted(result.frames, key=lambda frame: -frame.score)
    row |= {
        "frames_scanned": len(ranked),
        "flagged_frames": sorted(frame.frame for frame in ranked if frame.forged),
        "other_frames": [_frame_columns(frame) for frame in ranked[1:] if frame.forged],
    }
    if result.status != schema.OK:
        if last.next and last.next.frame != last.frame:  # the failed frame was never decoded
            row |= {"frame": last.next.frame, "width": None, "height": None}
        return row
    nothing: Row = {name: [] for name in ("regions", *schema.BESIDE_REGIONS)}
    return (
        row
        | (_frame_columns(ranked[0]) if ranked else nothing)
        | {name: getattr(result, name) for name in ("forged", "score", "repeated_panels")}
    )


def _frame_columns(frame: "FrameResult") -> Row:
    findings = [finding.to_dict() for finding in frame.findings]
    return {
        **{name: getattr(frame, name) for name in ("frame", "channel", "score", "width", "height")},
        "mask": frame.mask_png,
        "regions": [{name: each[name] for name in _REGION_FIELDS} for each in findings],
        **{column: [each[name] for each in findings] for column, name in _OF_A_FINDING.items()},
    }
