"""Turn a file's result into the columns of its row."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from transforms.results import schema

if TYPE_CHECKING:
    from cmfd.findings import FileResult, Finding, FrameResult
    from cmfd.steps import Step

Row = dict[str, Any]

_COUNTS = dict(zip(("keypoints", "words", "phrases"), schema.STAGE_COUNTS, strict=True))
_REGION_FIELDS = [field.name for field in schema.RESULTS.field("regions").type.value_type]
_OF_A_FINDING = dict(
    zip(schema.BESIDE_REGIONS, ("kind", "copy_confidence", "note", "frames"), strict=True)
)


def to_row(result: "FileResult", steps: Sequence["Step"]) -> Row:
    """The columns that are known after some steps. Those of a frame are the most suspect one's."""
    row: Row = {"status": result.status, "error": result.error, "error_status": result.error_status}
    if result.format is None:
        return row
    row |= {
        "format": result.format,
        "frames": result.frame_count,
        "frames_failed": result.frames_failed,
        "frame_errors": [error._asdict() for error in result.frame_errors],
    }
    sizes = {step.frame: step.size for step in steps if step.size}
    frame = steps[-1].frame if steps else None
    if result.status != schema.OK:
        frame = next(each.frame for each in result.frame_errors if each.status == result.status)
    row["frame"], (row["width"], row["height"]) = frame, sizes.get(frame, (None, None))
    for step in steps:
        row[f"{step.stage}_seconds"] = row.get(f"{step.stage}_seconds", 0.0) + step.seconds
        if name := _COUNTS.get(step.stage):
            row[name] = row.get(name, 0) + step.found
    is_empty_document = result.status == schema.OK and not result.frame_count
    if not result.frames and not is_empty_document:
        return row

    ranked = sorted(result.frames, key=lambda frame: -frame.score)
    row |= {
        "frames_scanned": len(ranked),
        "flagged_frames": sorted(frame.frame for frame in ranked if frame.forged),
        "other_frames": [_frame_columns(frame) for frame in ranked[1:] if frame.forged],
    }
    if result.status != schema.OK:
        return row
    nothing: Row = {name: [] for name in ("regions", *schema.BESIDE_REGIONS)}
    return (
        row
        | (_frame_columns(ranked[0]) if ranked else nothing)
        | {name: getattr(result, name) for name in ("forged", "score", "repeated_panels")}
        | {
            "labels": _labels([*result.findings, *result.by_design]),
            "by_design": [
                {name: each[name] for name in schema.BY_DESIGN.names}
                for each in (finding.to_dict() for finding in result.by_design)
            ],
            "panel_figures": result.panel_figures,
        }
    )


def _labels(findings: Sequence["Finding"]) -> list[Row]:
    """Each end that has a label, once."""
    labels = {
        (frame, box): label
        for each in findings
        for frame, box, label in zip(
            each.frames, (each.source_box, each.copy_box), each.labels, strict=True
        )
        if any(label)
    }
    return [
        {"frame": frame, "box": box._asdict(), **label._asdict()}
        for (frame, box), label in labels.items()
    ]


def _frame_columns(frame: "FrameResult") -> Row:
    findings = [finding.to_dict() for finding in frame.findings]
    return {
        **{name: getattr(frame, name) for name in ("frame", "channel", "score", "width", "height")},
        "mask": frame.mask_png,
        "regions": [{name: each[name] for name in _REGION_FIELDS} for each in findings],
        **{column: [each[name] for each in findings] for column, name in _OF_A_FINDING.items()},
    }
