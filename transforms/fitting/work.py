"""The folder in which a fit keeps each finished piece, so that the next run need not repeat it."""

from collections.abc import Callable, Mapping

from transforms import storage
from transforms.storage import uris

SUFFIX = ".work"
HELD_OUT = "held_out.parquet"


def folder(output: str) -> str:
    return output + SUFFIX


def fold_file(output: str, fold: int) -> str:
    """Holds the model that never saw this fold."""
    return uris.join(folder(output), f"folds/{fold}.json")


def cached(output: str, name: str, make: Callable[[], bytes]) -> bytes:
    """The content of a file in the folder, which is made if it is not there."""
    return all_cached(output, {name: name}, lambda _: {name: make()})[name]


def all_cached(
    output: str, names: Mapping[str, str], make: Callable[[list[str]], Mapping[str, bytes]]
) -> dict[str, bytes]:
    """The contents of some files in the folder, by key. `make` gets the keys that have none."""
    files = {key: uris.join(folder(output), name) for key, name in names.items()}
    found = {key: storage.read_bytes(uri) for key, uri in files.items() if storage.exists(uri)}
    if missing := [key for key in files if key not in found]:
        for key, data in make(missing).items():
            storage.write_bytes(files[key], data)
            found[key] = data
    return found
