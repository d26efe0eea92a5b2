"""Find the sets in a folder of labelled images, and pair each forged image with its mask."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from cmfd.decoding import IMAGE_SUFFIXES
from transforms import storage
from transforms.errors import UserError
from transforms.storage import listing, uris, with_retries

FORGED, AUTHENTIC, MASKS = "forged", "authentic", "masks"

# What datasets add to a name. These match lower-case stems.
_MASK_MARK = re.compile(r"[ _.-](gt|mask|b|label|ground_?truth)$|(?<=\d)forged$|^(gt|mask)[_-]")
_FORGERY_MARK = re.compile(r"_(f(_[a-z]+\d)?|copy|forged|tampered)$|(?<=\d)t$")


class LabelledSet(NamedTuple):
    """A set's folders; those that it lacks are None."""

    name: str
    forged: str | None = None
    authentic: str | None = None
    masks: str | None = None
    pasted_only: bool = False
    """Whether its masks mark the pasted region and not its source."""

    @property
    def image_folders(self) -> list[str]:
        return [folder for folder in (self.forged, self.authentic) if folder]


class Example(NamedTuple):
    """An image and its `label`, FORGED or AUTHENTIC. A forged one should have one of `masks`."""

    uri: str
    set: str
    label: str
    masks: tuple[str, ...] = ()
    pasted_only: bool = False


def find_sets(data: str) -> list[LabelledSet]:
    """The folder `data` if it is a set, or else the sets directly in it, by name."""
    below = _subfolders(data) if isinstance(listing.describe(data), listing.Folder) else []
    sets = [_as_set(data, below)]
    if not sets[0].image_folders:
        sets = [_as_set(folder, _subfolders(folder)) for folder in below]
    if sets := [found for found in sets if found.image_folders]:
        return sets
    raise UserError(
        f"{uris.public(data)} holds no labelled set; it needs the folders forged/ and masks/, "
        "and optionally authentic/, or one such set in each subfolder"
    )


def examples(labelled: LabelledSet) -> Iterator[Example]:
    """Every file in the set's image folders. The scan decides which of them are images."""
    for uri in _files(labelled.authentic).values():
        yield Example(uri, labelled.name, AUTHENTIC)
    images, masks = _files(labelled.forged), _files(labelled.masks)
    for image, paired in pair_masks(images, masks).items():
        found = tuple(masks[mask] for mask in paired)
        yield Example(images[image], labelled.name, FORGED, found, labelled.pasted_only)


def pair_masks(images: Iterable[str], masks: Iterable[str]) -> dict[str, list[str]]:
    """For each image's relative path, the masks whose names fit it best: one, if all is well."""
    images = list(images)
    taken = {_split(image) for image in images}
    exact: dict[tuple[str, str], list[str]] = defaultdict(list)
    marked: dict[tuple[str, str], list[str]] = defaultdict(list)
    for mask in sorted(masks):
        if mask.lower().endswith(tuple(IMAGE_SUFFIXES)):
            folder, stem = _split(mask)
            exact[folder, stem].append(mask)
            if (folder, stem) not in taken:  # "a_b" is not the mask of "a" if there is an "a_b"
                marked[folder, _MASK_MARK.sub("", stem, count=1)].append(mask)

    def best(image: str) -> list[str]:
        folder, stem = _split(image)
        names = (stem, image.rpartition("/")[2].lower(), _FORGERY_MARK.sub("", stem))
        keys = [(place, name) for place in (folder, "") for name in names]
        free = [key for key in keys if key == (folder, stem) or key not in taken]
        fits = (index.get(key) for key in free for index in (exact, marked))
        found = next(filter(None, fits), [])
        return [image] if image in found else found

    return {image: best(image) for image in images}


def _split(path: str) -> tuple[str, str]:
    """A relative path's folder and stem, in lower case."""
    folder, _, name = path.lower().rpartition("/")
    return folder, name.rpartition(".")[0] or name


def _as_set(folder: str, below: list[str]) -> LabelledSet:
    named = {uris.name(uri).lower(): uri for uri in below}
    return LabelledSet(uris.name(folder), named.get(FORGED), named.get(AUTHENTIC), named.get(MASKS))


def _subfolders(folder: str) -> list[str]:
    def attempt() -> list[str]:
        file_system, path = storage.locate(folder)
        return [
            entry["name"].rstrip("/").rpartition("/")[2]
            for entry in file_system.ls(path, detail=True)
            if entry["name"].strip("/") != path.strip("/")
            and (
                entry["type"] == "directory"
                or (entry.get("islink") and file_system.isdir(entry["name"]))
            )
        ]

    return [uris.join(folder, name) for name in sorted(with_retries("list", folder, attempt))]


def _files(folder: str | None) -> dict[str, str]:
    """URIs by their path below `folder`."""
    if folder is None:
        return {}
    start = len(uris.split_chain(folder)[0]) + 1
    return {uris.split_chain(file.uri)[0][start:]: file.uri for file in listing.files(folder)}
