"""The scan graph."""

from dataclasses import dataclass, field, replace

import apache_beam as beam

from cmfd import Settings
from transforms import (
    DetectKeypoints,
    Limits,
    LocalizeForgeries,
    MatchPhrases,
    MatchWords,
    ReadImages,
)
from transforms.audit import Alerts, history, moves
from transforms.drop_finished import AnnouncePlan, DropFinished, Task
from transforms.find_fingerprints import RequestFingerprints
from transforms.inputs import Columns, Filter, Inputs
from transforms.list_inputs import ListInputs
from transforms.matching import AcrossFiles, Search
from transforms.open_files import OpenFiles
from transforms.ordering import Spread
from transforms.results import Run, settings_columns
from transforms.storage import uris
from transforms.store_entries import StoreEntries
from transforms.watch_detector import WatchDetector
from transforms.watch_reads import WatchReads
from transforms.write_results import FinishRun, OpenOutput

# How often the listing is shared out anew. The threads of one machine gain little by it.
LOCAL_ROUNDS, CLUSTER_ROUNDS = 1, 3


@dataclass(frozen=True)
class Scan:
    """One run of a scan. Its locations are spelled as `uris.normalize` spells them."""

    inputs: tuple[str, ...]
    output: str
    settings: Settings
    manifests: tuple[str, ...] = ()
    limits: Limits = field(default_factory=Limits)
    rescan: bool = False
    runner: str = "direct"
    run: Run = field(default_factory=Run)
    chosen: Filter = field(default_factory=Filter)
    moved: moves.Places = ()
    alerts: Alerts = field(default_factory=Alerts)
    manifest_columns: Columns = field(default_factory=Columns)
    keep_flagged: bool = False
    allow_empty: bool = False
    across: AcrossFiles | None = None

    @property
    def is_local(self) -> bool:
        return self.runner == "direct"

    @property
    def locations(self) -> tuple[str, ...]:
        others = self.across.against if self.across else ()
        return (*self.inputs, *self.manifests, self.output, *others)

    @property
    def source(self) -> Inputs:
        how = self.chosen, self.limits.timeout, self.manifest_columns, self.allow_empty
        return Inputs(self.inputs, self.manifests, *how)

    def columns(self) -> dict[str, object]:
        """What the run's row says about how it was called."""
        return {
            "inputs": [uris.public(uri) for uri in (*self.inputs, *self.manifests)],
            "runner": self.runner,
            "limits": str(self.limits),
            **settings_columns(self.settings),
        }


def build(pipeline: beam.Pipeline, scan: Scan) -> beam.PCollection:
    """Add the scan to `pipeline`. Gives the run's row, as a dict, once `results/` is complete."""
    run, source, output = replace(scan.run, columns=scan.columns()), scan.source, scan.output
    copies = output if scan.keep_flagged else None
    policy = history.Policy(run.id, scan.settings.identity, scan.limits, scan.rescan, copies)

    begin = pipeline | beam.Impulse()
    opening, stored, is_open = begin | OpenOutput(output, run, scan.moved)
    listed = begin | ListInputs(source, output, LOCAL_ROUNDS if scan.is_local else CLUSTER_ROUNDS)
    tasks, finished, entries = (stored, *listed) | DropFinished(source, output, policy)
    if not scan.is_local:  # a local run's progress is counted in memory
        finished = finished | AnnouncePlan(output, run.id)
    images, not_scanned, more_entries = (
        tasks | Spread(Task.is_shard) | OpenFiles(source, output, policy)
    )
    rows = (
        (images | RequestFingerprints() if scan.across else images)
        | ReadImages(scan.limits)
        | DetectKeypoints(scan.settings)
        | MatchWords()
        | MatchPhrases()
        | LocalizeForgeries()
        | WatchReads(source, output, run.id)
        | WatchDetector(scan.settings)
    )
    kept = (is_open, entries, more_entries) | StoreEntries(output) if scan.manifests else ()
    matched = (rows, listed, (is_open, *kept)) | _match_files(scan) if scan.across else ()
    finish = "WriteResults" >> FinishRun(output, run.id, scan.alerts, source)
    return (rows, opening, finished, not_scanned, *kept, *matched) | finish


def _match_files(scan: Scan) -> beam.PTransform:
    from transforms.match_files import MatchFiles  # loads the detector, which is slow

    assert scan.across
    how = scan.settings, scan.limits, scan.across, scan.rescan, scan.keep_flagged
    return MatchFiles(Search(scan.output, scan.run.id, *how))
