"""The stored format: the columns of `results` and `runs`. docs/results.md describes each.

Columns may be added within a format version. None is ever removed, renamed or retyped.
"""

import pyarrow as pa

FORMAT_VERSION = 1
FORMAT_VERSION_KEY = b"cmfd.format_version"
METADATA = {FORMAT_VERSION_KEY: str(FORMAT_VERSION).encode()}

OK = "ok"
STAGES = ("read", "keypoints", "words", "phrases", "localize")
STAGE_SECONDS = tuple(f"{stage}_seconds" for stage in STAGES)
STAGE_COUNTS = ("keypoints", "word_matches", "phrase_matches")
RUN_COUNTS = (
    *("scanned", "resumed", "unchanged", "skipped", "flagged", "failed", "flagged_earlier"),
    *("bytes_read", "pixels", *STAGE_COUNTS),
)
LATER_RUN_COUNTS = (
    *("partly_scanned", "clutter", "excluded", "excluded_folders", "gone", "gone_flagged"),
    *("failed_again", "failed_flagged", "with_repeated_panels", "without_pictures"),
    *("partly_failed", "frames_failed", "failed_earlier", "with_panel_figures"),
    *("pairs", "pairs_unconfirmed", "fingerprinted", "not_fingerprinted"),
)

_TIME = pa.timestamp("us", tz="UTC")
_BOX = pa.struct([(name, pa.int32()) for name in ("x", "y", "width", "height")])
_REGION = pa.struct(
    [
        ("source_box", _BOX),
        ("copy_box", _BOX),
        ("transform", pa.list_(pa.list_(pa.float64()))),
        ("rotation", pa.float64()),
        ("scale", pa.float64()),
        ("mirrored", pa.bool_()),
        ("area", pa.int64()),
        ("matches", pa.int32()),
        ("score", pa.float64()),
    ]
)
_BESIDE_REGIONS = [  # an entry for each region, as a new field in its struct would retype it
    ("kinds", pa.list_(pa.string())),
    ("copy_confidence", pa.list_(pa.float64())),
    ("notes", pa.list_(pa.string())),
    ("region_frames", pa.list_(pa.list_(pa.int32()))),
]
BESIDE_REGIONS = tuple(name for name, _ in _BESIDE_REGIONS)
FRAME = pa.struct(
    [
        ("frame", pa.int32()),
        ("channel", pa.string()),
        ("score", pa.float64()),
        ("width", pa.int32()),
        ("height", pa.int32()),
        ("mask", pa.binary()),
        ("regions", pa.list_(_REGION)),
        *_BESIDE_REGIONS,
    ]
)
_FRAME_ERROR = pa.struct(
    [("frame", pa.int32()), *[(name, pa.string()) for name in ("place", "status", "message")]]
)
_LABEL = pa.struct(
    [
        ("frame", pa.int32()),
        ("box", _BOX),
        *[(name, pa.string()) for name in ("place", "figure", "caption")],
    ]
)
BY_DESIGN = pa.struct(
    [*_REGION, ("kind", pa.string()), ("note", pa.string()), ("frames", pa.list_(pa.int32()))]
)
_EXTENSION = pa.struct([("extension", pa.string()), ("count", pa.int64())])
_WITHHELD = pa.struct([("uri", pa.string()), ("status", pa.string()), ("flagged", pa.bool_())])
_PAIR = pa.struct(
    [*[(name, pa.string()) for name in ("uri", "other_uri", "kind")], ("score", pa.float64())]
)
_PROVENANCE = [
    ("preset", pa.string()),
    ("threshold", pa.float64()),
    ("settings_id", pa.string()),
    ("limits", pa.string()),
    ("cmfd_version", pa.string()),
]

RESULTS = pa.schema(
    [
        ("uri", pa.string()),
        ("status", pa.string()),
        ("error", pa.string()),
        ("forged", pa.bool_()),
        ("score", pa.float64()),
        ("width", pa.int32()),
        ("height", pa.int32()),
        ("mask", pa.binary()),
        ("regions", pa.list_(_REGION)),
        ("sha256", pa.string()),
        ("scanned_at", _TIME),
        ("format", pa.string()),
        ("frames", pa.int32()),
        ("frame", pa.int32()),
        ("file_size", pa.int64()),
        ("file_version", pa.string()),
        *[(name, pa.int64()) for name in STAGE_COUNTS],
        *[(name, pa.float64()) for name in STAGE_SECONDS],
        ("run_id", pa.string()),
        *_PROVENANCE,
        ("frames_scanned", pa.int32()),
        ("flagged_frames", pa.list_(pa.int32())),
        ("channel", pa.string()),
        ("other_frames", pa.list_(FRAME)),
        *_BESIDE_REGIONS,
        ("repeated_panels", pa.int32()),
        ("error_status", pa.string()),
        ("frames_failed", pa.int32()),
        ("frame_errors", pa.list_(_FRAME_ERROR)),
        ("labels", pa.list_(_LABEL)),
        ("by_design", pa.list_(BY_DESIGN)),
        ("panel_figures", pa.bool_()),
    ],
    metadata=METADATA,
)

RUNS = pa.schema(
    [
        ("run_id", pa.string()),
        ("started_at", _TIME),
        ("finished_at", _TIME),
        ("inputs", pa.list_(pa.string())),
        ("runner", pa.string()),
        *[(name, pa.int64()) for name in RUN_COUNTS],
        ("failures", pa.list_(pa.struct([("status", pa.string()), ("count", pa.int64())]))),
        ("most_suspect", pa.list_(pa.struct([("uri", pa.string()), ("score", pa.float64())]))),
        *[(name, pa.float64()) for name in STAGE_SECONDS],
        *_PROVENANCE,
        *[(name, pa.int64()) for name in LATER_RUN_COUNTS],
        ("skipped_by_extension", pa.list_(_EXTENSION)),
        ("failed_without_row", pa.list_(_WITHHELD)),
        ("empty_inputs", pa.list_(pa.string())),
        ("notify_error", pa.string()),
        ("best_pairs", pa.list_(_PAIR)),
    ],
    metadata=METADATA,
)

ENTRIES = pa.schema(  # the user's own columns follow these
    {
        "uri": pa.string(),
        "entry": pa.string(),
        "manifest_uri": pa.string(),
        "entry_updated_at": _TIME,
    },
    metadata=METADATA,
)
OWN_ENTRY_COLUMNS = frozenset(ENTRIES.names)

MARKS = pa.schema(
    [
        *[
            (name, pa.string())
            for name in ("uri", "sha256", "finding_id", "mark", "reviewer", "note")
        ],
        ("marked_at", _TIME),
        ("findings", pa.int32()),
    ],
    metadata=METADATA,
)
