"""Fingerprint files that were scanned without: read and decode them again, and search nothing."""

from collections.abc import Iterator

from transforms.audit import originals
from transforms.matching.catalogue import Missing
from transforms.matching.options import Search
from transforms.matching.pictures import Scanned
from transforms.results import Row, fingerprints
from transforms.sandbox import job


def fingerprint(missing: Missing, search: Search) -> Iterator[tuple[Scanned, list[Row]]]:
    """Each file with its rows of `fingerprints/`. A failure gets a row, but only the first."""
    from cmfd.across_files import fingerprint_file  # loads the detector, which is slow

    files, limits = {file.to_open(): file for file in missing.files}, search.limits
    for opened, data in originals.fetch(search.output, list(files)):
        file, found, error = files[opened], [], None
        if isinstance(data, originals.Problem):
            error = data.cause or f"the file {data.predicate}"
        else:
            try:
                found = job.run(
                    fingerprint_file, data, limits, search.panels, timeout=limits.timeout
                )
            except job.Failed as failure:
                error = str(failure)
        is_repeat = error and file.uri in missing.failed_before
        yield (
            file,
            [] if is_repeat else fingerprints.to_rows(file._asdict(), found, search.panels, error),
        )
