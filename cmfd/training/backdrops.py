"""Things before a plain wall: photographed ones, of which a repeat is a clone, and drawn ones.

Each takes an H×W×3 photo, and raises ValueError if that has no room for it or does not suit it.
"""

import cv2
import numpy as np

from cmfd.geometry import Box, slices
from cmfd.morphology import disc, fill_holes
from cmfd.scene import blur, resize
from cmfd.training import objects
from cmfd.training.cases import Case, local_range, reprocess, with_grain
from cmfd.training.drawn import style, symbols
from cmfd.training.drawn.style import between, pick
from cmfd.training.synthesis import forge

BACKDROP_TOLERANCE = 12  # grey levels within which a pixel is part of a plain backdrop
MAX_FLAT = 0.15  # of a photographed thing's pixels equal their neighbours
MAX_EDGE = 420  # pixels, of a thing

Thing = tuple[np.ndarray, np.ndarray]  # pixels, and a uint8 mask of 0 and 1


def has_plain_backdrop(photo: np.ndarray) -> bool:
    """Whether nearly all of a picture's rim has one colour, as in a product photo."""
    rim = np.concatenate([photo[0], photo[-1], photo[:, 0], photo[:, -1]])
    away = np.abs(rim - np.median(rim, axis=0)).max(axis=1)
    return bool((away < BACKDROP_TOLERANCE).mean() > 0.8)


def subject(photo: np.ndarray, rng: np.random.Generator) -> Thing:
    """What stands before a plain backdrop; or else an object, or a piece like a face or a coin."""
    if has_plain_backdrop(photo):
        away = np.abs(photo - np.median(photo[0], axis=0)).max(axis=2) > BACKDROP_TOLERANCE
        mask = cv2.morphologyEx(away.view(np.uint8), cv2.MORPH_CLOSE, disc(between(rng, 1, 5)))
        mask = fill_holes(mask) if rng.random() < 0.5 else mask
    else:
        mask = np.zeros(photo.shape[:2], np.uint8)
        if rng.random() < 0.25:
            box, inner = objects.cut_out(photo, rng)
            mask[slices(box)] = inner
        else:
            size, shape = round(rng.uniform(0.2, 0.9) * min(mask.shape)), pick(rng, [0, 1])
            canvas = np.zeros((len(mask), 2 * mask.shape[1] + size + 8, 3), np.uint8)
            canvas[:, : mask.shape[1]] = photo
            centre = tuple(rng.uniform(size / 2, np.array(mask.shape[::-1]) - size / 2))
            cut = forge(canvas, rng, size=size, centre=centre, shape=("ellipse", "object")[shape])
            mask[:] = (cut.mask & ~cut.pasted)[:, : mask.shape[1]]
    box = Box(*cv2.boundingRect(mask))
    pixels, mask = photo[slices(box)], mask[slices(box)]
    if min(box[2:]) < 30 or mask.mean() > 0.97:
        raise ValueError("the photo shows no thing, or only a rectangle")
    if (local_range(pixels)[mask > 0] == 0).mean() > MAX_FLAT:
        raise ValueError("the thing is drawn")
    zoom = min(1, rng.uniform(0.5, 1) * MAX_EDGE / max(box[2:]))
    return resize(pixels, zoom), (resize(mask * np.uint8(255), zoom) > 127).view(np.uint8)


def sticker(rng: np.random.Generator) -> Thing:
    rgba = np.array(pick(rng, [symbols.emoji, symbols.icon])(rng, between(rng, 50, 260)))
    return rgba[..., :3], (rgba[..., 3] > 127).view(np.uint8)


def wall(size: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """Pure white, or a colour in uneven light and with some grain. `size` is width and height."""
    if rng.random() < 0.2:
        return np.full((*size[::-1], 3), 255, np.uint8)
    colour = style.mix(
        style.colour(rng), pick(rng, [(235,) * 3] * 4 + [(15,) * 3]), rng.uniform(0.4, 1)
    )
    shade = style.mix(colour, (0, 0, 0), rng.uniform(0, 0.3))
    lit = style.ramp(size, colour, shade, rng.uniform(0, 2 * np.pi))
    return with_grain(lit, max(rng.uniform(-1, 4), 0.01), rng)


def arrange(things: list[Thing], rng: np.random.Generator) -> Case:
    """The things on a wall, with the first one twice: as it is, or turned, resized or mirrored."""
    cell = np.max([mask.shape[::-1] for _, mask in things], axis=0)
    cell = np.rint(cell * rng.uniform(1.02, 1.6, 2)).astype(int)
    count = len(things) + 1
    columns = pick(rng, [count] * 4 + [1]) if count == 2 else round(count**0.5)
    spare = rng.integers(cell.max(), size=2) * (rng.random(2) < 0.25)
    size = tuple((cell * (columns, -(-count // columns)) + spare).tolist())
    image, masks = wall(size, rng).astype(np.float32), []
    origin, places = rng.integers(spare + 1), rng.permutation(count)
    for number, (pixels, mask) in enumerate([things[0], *things]):
        shape = np.array(mask.shape[::-1])
        move: np.ndarray = np.eye(2, 3)
        if number == 0:
            angle, scale = rng.uniform((-100, 0.6), (100, 1))
            angle, scale = pick(rng, [(0, 1), (0, 1), (0, scale), (angle, scale), (angle / 6, 1)])
            move = cv2.getRotationMatrix2D(tuple(shape / 2), angle, scale)
            if rng.random() < 0.12:
                pixels, mask = pixels[:, ::-1], mask[:, ::-1]
        corner = origin + cell * np.divmod(places[number], columns)[::-1]
        move[:, 2] += corner + np.rint((cell - shape) * rng.uniform(0.2, 0.8, 2))
        shown = cv2.warpAffine(pixels, move, size, None, cv2.INTER_CUBIC, cv2.BORDER_REPLICATE)
        cover = cv2.warpAffine(mask.astype(np.float32), move, size)
        image += (shown - image) * blur(cover, rng.uniform(0.3, 1.2))[..., None]
        masks.append(cover > 0.5)
    return Case(np.rint(image).astype(np.uint8), masks[0] | masks[1], pasted=masks[0])


def repeated_object(photo: np.ndarray, rng: np.random.Generator) -> Case:
    """A photographed thing twice, alone or among other pieces of the photo."""
    things = [subject(photo, rng)]
    if not has_plain_backdrop(photo) and rng.random() < 0.3:
        mask = things[0][1]
        height, width = mask.shape
        if max(height, width) < 200:  # the others have its outline, as coins do
            ground = cv2.resize(photo[::-1], (3 * width, 3 * height), interpolation=cv2.INTER_AREA)
            cells = [part for row in np.vsplit(ground, 3) for part in np.hsplit(row, 3)]
            things += [(part, mask) for part in cells[: between(rng, 2, 9)]]
    return reprocess(arrange(things, rng), rng)


def repeated_sticker(photo: np.ndarray, rng: np.random.Generator) -> Case:
    """The honest twin of `repeated_object`, with emoji or icons."""
    things = [sticker(rng) for _ in range(pick(rng, [1, 1, 2, 5]))]
    return reprocess(Case(arrange(things, rng).image), rng)
