"""What to scan, and how. It imports no Beam, so a wrong call is refused at once."""

from dataclasses import dataclass, field

from cmfd import Settings
from transforms import uris
from transforms.limits import Limits
from transforms.provenance import Run, settings_columns

# Each module has the context manager `options(beam_args, locations=, workers=)`.
RUNNERS = {
    "direct": "pipelines.local",
    "flink": "pipelines.flink",
    "dataflow": "pipelines.dataflow",
}


@dataclass(frozen=True)
class Scan:
    """One run of a scan. Its locations are spelled as `transforms.uris.normalize` spells them."""

    inputs: tuple[str, ...]
    output: str
    settings: Settings
    manifests: tuple[str, ...] = ()
    limits: Limits = field(default_factory=Limits)
    rescan: bool = False
    runner: str = "direct"
    run: Run = field(default_factory=Run)

    @property
    def locations(self) -> tuple[str, ...]:
        return (*self.inputs, *self.manifests, self.output)

    def columns(self) -> dict[str, object]:
        """What the run's row says about how it was called."""
        return {
            "inputs": [uris.public(uri) for uri in (*self.inputs, *self.manifests)],
            "runner": self.runner,
            "limits": str(self.limits),
            **settings_columns(self.settings),
        }
