"""Checks that stop a scan before it starts, rather than an hour in."""

from pipelines.scan import Scan
from transforms import audit, inputs, results, storage
from transforms.errors import UserError
from transforms.results import fingerprints
from transforms.storage import DENIED, StoreError, listing, uris


def check(scan: Scan) -> None:
    """Raise UserError if an input cannot be read, or the output cannot be written."""
    for uri in scan.inputs:
        _check_input(uri, scan)
    for manifest in scan.manifests:
        next(inputs.read_manifest(manifest, scan.manifest_columns), None)
    for other in scan.across.against if scan.across else ():
        if not fingerprints.files(other):
            raise UserError(
                f"--against: {uris.public(other)} holds no fingerprints; "
                "scan into it with --across-files first"
            )
    if scan.moved:
        audit.moves.check(scan.output, scan.moved)
    if scan.alerts.notify and scan.is_local:  # elsewhere, its file may be for the workers alone
        audit.alerts.url_of(scan.alerts.notify)
    _check_output(scan.output, scan.run.id)


def _check_input(uri: str, scan: Scan) -> None:
    found = audit.empty_inputs.resolve(uri, scan.output, scan.allow_empty)
    if isinstance(found, inputs.Listed):
        return
    if uris.protocol(uri) not in storage.OBJECT_STORES:  # a bucket's refusal has been raised
        entry = next(listing.entries(found.folder), None)
        if isinstance(entry, listing.Refused):
            raise StoreError("list", uri, DENIED, entry.cause)
    if found.pattern and not scan.allow_empty and inputs.is_empty(found):
        raise UserError(f"no file matches {uris.public(uri)}; check the pattern")


def _check_output(output: str, run_id: str) -> None:
    if uris.is_http(output) or uris.split_chain(output)[1]:
        raise UserError(f"cannot write to {uris.public(output)}; choose a folder or a bucket")
    try:
        storage.exists(uris.join(output, results.SCHEMA_FILE))  # unlike a write, gives up soon
        probe = results.commit(output, f"{results.PENDING}/{run_id}{storage.TEMPORARY_SUFFIX}", b"")
        storage.delete(probe.uri)
        results.prepare(output)
    except StoreError as error:
        raise StoreError("write the output to", output, error.status, error.cause) from None
