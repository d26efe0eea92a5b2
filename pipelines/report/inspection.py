"""Search one file as a scan does, and keep what `cmfd inspect` says and draws of it."""

from dataclasses import dataclass

from cmfd import Region, Settings
from cmfd.decoding import Decoded, ImageFile, Limits, Page, PictureQueue, UnreadableImage
from cmfd.detector import Trace, detect, trace
from cmfd.finders.panels import Album, Reuse, split
from cmfd.scene import prepare
from pipelines.report.stage_figure import Sheet, ends_of
from pipelines.report.wording import describe_pair

MAX_SHEETS = 4


@dataclass(frozen=True)
class Inspection:
    """The most suspect picture of a file, its stages, and what was found in the others."""

    image: Decoded
    stages: Trace
    score: float
    flagged: set[int]
    """The frames."""
    reused: list[Reuse]
    """The flagged pairs that lie on two frames."""
    repeated_panels: int
    """In `image`, and between any two frames."""

    @property
    def noun(self) -> str:
        return "page" if self.image.format == "PDF" else "frame"

    def name(self, frame: int) -> str:
        return f"{self.noun} {frame + 1}"

    def pairs(self) -> list[tuple[Region, tuple[int, int]]]:
        """Those within `image` and then the reused, each with the frames of its ends."""
        within = [(region, (self.image.frame,) * 2) for region in self.stages.detection.regions]
        return [*within, *((reuse.region, reuse.frames) for reuse in self.reused)]

    def lines(self) -> list[str]:
        return [
            describe_pair(region, list(map(self.name, frames)) if len(set(frames)) > 1 else ())
            for region, frames in self.pairs()
        ]

    def sheets(self, data: bytes, max_pixels: int) -> list[Sheet]:
        """The pages, or frames, that the stages alone do not show the pairs on."""
        if self.noun != "page" and not self.reused:
            return []
        ends = ends_of([region for region, _ in self.pairs()])
        places = [frame for _, frames in self.pairs() for frame in frames]
        file, sheets = ImageFile(data, max_pixels), []
        for frame in sorted([*dict.fromkeys([self.image.frame, *places])][:MAX_SHEETS]):
            if (page := file.page(frame)) is None:
                pixels = file.decode(frame).pixels
                page = Page(pixels, (0, 0, pixels.shape[1], pixels.shape[0]))
            here = [end for end, place in zip(ends, places, strict=True) if place == frame]
            sheets.append(Sheet(self.name(frame).capitalize(), page, here))
        return sheets


def inspect_file(data: bytes, limits: Limits, settings: Settings) -> Inspection:
    """Raises `UnreadableImage`."""
    queue, album = PictureQueue(data, limits.max_pixels, limits.max_frames), Album()
    if not queue:
        raise UnreadableImage("not_an_image", f"the {queue.format} holds no raster pictures")

    def take() -> Decoded:
        picture = queue.pop()
        if settings.split_panels and picture.frames > 1 and not picture.channel:
            album.add(picture.frame, split(prepare(picture.pixels)))
        return picture

    image = take()
    stages = trace(image.pixels, settings)
    flagged = {image.frame} if stages.detection.forged else set()
    while queue:
        other = take()
        detection = detect(other.pixels, settings)
        if detection.forged:
            flagged.add(other.frame)
        # A channel is shown for a copy only: an honest merge is better seen whole.
        if detection.score > stages.detection.score and (detection.forged or not other.channel):
            image, stages = other, trace(other.pixels, settings)

    across = album.compare()
    counted = across if settings.flag_panels else []
    reused = [reuse for reuse in counted if reuse.region.score >= settings.threshold]
    score = max([stages.detection.score, *(reuse.region.score for reuse in counted)])
    if reused and not flagged and image.frame not in reused[0].frames:
        image = ImageFile(data, limits.max_pixels).decode(reused[0].frames[0])
        stages = trace(image.pixels, settings)
    flagged.update(frame for reuse in reused for frame in reuse.frames)
    repeated = sum(reuse.region.score >= settings.threshold for reuse in across)
    return Inspection(
        image, stages, score, flagged, reused, stages.detection.repeated_panels + repeated
    )
