"""What a fit learns from: the user's images, and the cases that it will make of them."""

import hashlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

import cmfd
from cmfd.finders.fitted import SEARCHES
from cmfd.settings import REVISION
from cmfd.training.judging import KEYPOINTS
from cmfd.training.recipes import AS_IT_IS, PAPERWORK, RECIPES, SHARED, UPLOADED
from transforms import inputs
from transforms.errors import UserError
from transforms.inputs import Kind, labelled
from transforms.results import Mark
from transforms.storage import File, listing, uris

SOURCE_SEPARATOR = "__"  # what precedes it in a file's name is the source
MARKED = "marks"  # the set of the images that only marks name
PAGES_PER_CASE = 3  # tries at paperwork; most images are no paper, and are soon passed over
SHARED_HONEST = 0.08  # of the honest images are also seen after a platform
FAST_SHARE = (
    0.2  # of the images are also seen as `fast` sees them, as one model serves both presets
)


class Original(NamedTuple):
    """One of the user's images."""

    file: File
    set: str
    source: str | None = None
    """Images of one source are held out together. With None, those of one scene are."""
    forged: bool = False
    mask: File | None = None
    """Without one, a forged image is taken to be forged where the shipped model flags it."""
    pasted_only: bool = False
    mark: Mark | None = None

    @property
    def is_confirmed(self) -> bool:
        """It lies among the honest images, and a reviewer has found it forged."""
        return not self.forged and self.mark is not None and self.mark.verdict == "confirmed"


class Start(NamedTuple):
    """A model that a fit starts from. Its gate and its pixel network are kept as they are."""

    text: str | None
    """Of its file, or None for the shipped one."""
    new_judges: bool = False
    """Whether the rest is fitted from nothing, and not corrected."""


class TrainingCase(NamedTuple):
    """The plan for one `Case`: an original, the recipe to apply, and the preset to search with."""

    original: Original
    recipe: str = AS_IT_IS
    preset: str = "default"
    number: int = 0

    @property
    def seed(self) -> int:
        """The seed of its recipe, which is the same wherever the data is mounted."""
        name = self.original.set, uris.name(self.original.file.uri), self.original.file.size
        return int(digest(*name, self.recipe, self.number), 16)

    @property
    def judges(self) -> list[str]:
        """The judges that learn from it."""
        if self.recipe in PAPERWORK:
            return ["characters"]
        return [KEYPOINTS, *(name for name in SEARCHES if getattr(cmfd.PRESETS[self.preset], name))]

    @property
    def key(self) -> str:
        """The name of its cached search. It changes with anything that would change that."""
        file, mask = self.original.file, self.original.mask
        given = (
            uris.public(file.uri),
            file.version,
            mask and mask.version,
            self.original.pasted_only,
        )
        return digest(cmfd.__version__, REVISION, cmfd.PRESETS[self.preset], *given, *self[1:])


def digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:24]


def find_originals(data: str, pasted_only: Collection[str]) -> Iterator[Original]:
    """The images of the labelled sets in a folder or, if it has none, all its images as honest."""
    try:
        sets = labelled.find_sets(data)
    except UserError:
        sets = [labelled.LabelledSet(uris.name(data), authentic=data)]
    for each in sets:
        masks = dict(_images(each.masks))
        forged = dict(_images(each.forged))
        for path, fitting in labelled.pair_masks(forged, masks).items():
            if masks and len(fitting) != 1:
                raise UserError(
                    f"{uris.public(forged[path].uri)} has {len(fitting)} masks, not one"
                )
            mask = masks[fitting[0]] if masks else None
            yield Original(forged[path], each.name, None, True, mask, each.name in pasted_only)
        for path, file in _images(each.authentic):
            yield Original(file, each.name, None if forged else _source(path, file))


def _images(folder: str | None) -> Iterator[tuple[str, File]]:
    """Each image below `folder`, as (relative path, file)."""
    if folder is None:
        return
    found = inputs.resolve(folder)
    for listed in [found] if isinstance(found, inputs.Listed) else inputs.walk(found):
        if not listed.left_out and inputs.kind_of(listed) is Kind.IMAGE:
            yield listed.file.uri.removeprefix(folder).lstrip("/"), listed.file


def _source(path: str, file: File) -> str:
    """The first folder of a path, or the start of its name, or else the file alone."""
    first, slash, _ = path.partition("/")
    start, mark, _ = first.partition(SOURCE_SEPARATOR)
    return start if slash or mark else uris.public(file.uri)


def with_marks(originals: Sequence[Original], marks: Sequence[Mark]) -> list[Original]:
    """The originals relabelled by reviewers' marks, and the other images that the marks name.

    Confirming an honest image leaves its cases planned, so that only the judge is fitted again.
    """
    known = {uris.public(each.file.uri): each for each in originals}
    for mark in marks:
        uri, confirmed = uris.normalize(mark.uri), mark.verdict == "confirmed"
        if (marked := known.get(uri)) is None:
            is_member = inputs.is_member(uri)  # of an e-mail, say, which no store can describe
            file = File(uri, None, mark.sha256) if is_member else listing.describe_or_guess(uri)
            marked = Original(file if isinstance(file, File) else File(uri), MARKED, uri, confirmed)
        known[uri] = marked._replace(mark=mark)
        if not confirmed:
            known[uri] = known[uri]._replace(forged=False, mask=None)
    return list(known.values())


def plan_cases(originals: Sequence[Original], count: int) -> list[TrainingCase]:
    """Every original, some variants of it, and `count` cases that are made of the honest ones.

    An image keeps its cases when others are added, so that their searches stay of use.
    """
    cases = []
    for original in originals:
        draws = np.random.default_rng(TrainingCase(original).seed).random(2)
        cases.append(TrainingCase(original))
        if original.forged and not original.mask:  # only the shipped model knows where
            continue
        if original.mask:
            cases += [TrainingCase(original, UPLOADED), TrainingCase(original, SHARED)]
        elif draws[0] < SHARED_HONEST or original.source is None:
            cases.append(TrainingCase(original, SHARED))
        if draws[1] < FAST_SHARE or original.mask:
            cases.append(TrainingCase(original, preset="fast"))

    hosts = [original for original in originals if not original.forged]
    if not hosts:
        raise UserError("a fit needs honest images, and DATA has none")
    for blank, recipe, luck in _draw_recipes(hosts, RECIPES, count):
        cases.append(
            blank._replace(recipe=recipe, preset="fast" if luck < FAST_SHARE else "default")
        )
    pages = _draw_recipes(hosts, PAPERWORK, PAGES_PER_CASE * count)
    return cases + [blank._replace(recipe=recipe) for blank, recipe, _ in pages]


def _draw_recipes(
    hosts: Sequence[Original], recipes: Mapping[str, tuple[float, object]], count: int
) -> Iterator[tuple[TrainingCase, str, float]]:
    """`count` times, a host's next case, a recipe by its share, and a number from 0 to 1."""
    rounds = range(-(-count // len(hosts)))
    blanks = [TrainingCase(host, "", number=number) for number in rounds for host in hosts]
    shares = [share for share, _ in recipes.values()]
    for blank in sorted(blanks, key=lambda blank: (blank.number, blank.seed))[:count]:
        rng = np.random.default_rng(blank.seed)
        yield blank, str(rng.choice(list(recipes), p=shares)), rng.random()
