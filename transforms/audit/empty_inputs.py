"""Inputs that have lost all their images, as a share has when it is not mounted."""

from transforms import inputs
from transforms.inputs import Branch, Inputs, Listed
from transforms.results import Tally, folder
from transforms.storage import MISSING, OBJECT_STORES, Folder, StoreError, uris


def resolve(uri: str, output: str, may_be_empty: bool) -> Listed | Branch:
    """As `inputs.resolve`, but a bucket's prefix, which ends with its last key, may be empty.

    One that no earlier run has scanned is taken for a mistake, unless it `may_be_empty`.
    """
    try:
        return inputs.resolve(uri)
    except StoreError as error:
        is_absent = error.status == MISSING and "bucket" not in error.cause
        is_prefix = is_absent and uris.protocol(uri) in OBJECT_STORES
        if is_prefix and (may_be_empty or _was_scanned(uri, output)):
            return Branch(Folder(uri), uri)
        raise


def find(source: Inputs, total: Tally) -> list[str]:
    """The inputs whose stored images have all gone, and the manifests whose files are missing."""
    if source.may_be_empty:
        return []
    manifests = [
        uris.public(uri)
        for uri in source.manifests
        if uris.public(uri) not in total.inputs_with_files
        and next(inputs.read_manifest(uri, source.columns), None)
    ]
    return [*sorted(total.inputs_with_losses - total.inputs_with_files), *manifests]


def _was_scanned(uri: str, output: str) -> bool:
    earlier = folder.read_runs(output)["inputs"].to_pylist()
    return any(uris.public(uri) in (given or ()) for given in earlier)
