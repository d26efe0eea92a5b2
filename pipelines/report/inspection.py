"""Search one file as a scan does, and keep what `cmfd inspect` says and draws of it."""

from collections.abc import Mapping
from dataclasses import dataclass

from cmfd import FileResult, Finding, Settings, detect_file
from cmfd.decoding import Decoded, ImageFile, Limits, Page, UnreadableImage
from cmfd.detector import Trace, trace
from cmfd.findings import FrameResult
from pipelines.report.stage_figure import Sheet, ends_of
from pipelines.report.wording import capitalised, describe_pair, telling_figures

MAX_SHEETS = 4


@dataclass(frozen=True)
class Inspection:
    """The most suspect picture of a file, its stages, and what was found in the others."""

    image: Decoded
    stages: Trace
    result: FileResult
    places: Mapping[int, str | None]
    """What a document calls each frame that was searched."""

    @property
    def noun(self) -> str:
        return "page" if self.image.format == "PDF" else "frame"

    def name(self, frame: int) -> str:
        return self.places.get(frame) or f"frame {frame + 1}"

    def pairs(self) -> list[Finding]:
        """Those within `image`, and then those that lie on two frames."""
        findings = self.result.findings
        within = [each for each in findings if set(each.frames) == {self.image.frame}]
        return within + [each for each in findings if len(set(each.frames)) > 1]

    def lines(self) -> list[str]:
        return list(map(self.line, self.pairs()))

    def line(self, pair: Finding) -> str:
        is_shown = set(pair.frames) == {self.image.frame}
        is_apart = len(set(pair.frames)) > 1
        figures = telling_figures([label.figure for label in pair.labels], is_apart)
        places = [
            figure or (None if is_shown else self.name(frame))
            for figure, frame in zip(figures, pair.frames, strict=True)
        ]
        return describe_pair(pair, places, is_apart)

    def sheets(self, data: bytes, max_pixels: int) -> list[Sheet]:
        """The pages, or frames, that the stages alone do not show the pairs on."""
        places = [frame for pair in self.pairs() for frame in pair.frames]
        if self.noun != "page" and set(places) <= {self.image.frame}:
            return []
        ends = ends_of(self.pairs())
        file, sheets = ImageFile(data, max_pixels), []
        for frame in sorted([*dict.fromkeys([self.image.frame, *places])][:MAX_SHEETS]):
            if (page := file.page(frame)) is None:
                pixels = file.decode(frame).pixels
                page = Page(pixels, (0, 0, pixels.shape[1], pixels.shape[0]))
            here = [end for end, place in zip(ends, places, strict=True) if place == frame]
            sheets.append(Sheet(capitalised(self.name(frame)), page, here))
        return sheets


def inspect_file(data: bytes, limits: Limits, settings: Settings) -> Inspection:
    """Scan a file, and trace the stages on its most suspect frame. Raises `UnreadableImage`."""
    result = detect_file(data, settings, limits)
    if not result.frames:
        raise UnreadableImage("not_an_image", f"the {result.format} holds no raster pictures")
    worst = max(result.frames, key=lambda frame: frame.score)
    file = ImageFile(data, limits.max_pixels)
    places = {each.frame: file.place(each.frame) for each in result.frames}
    traced = ((each, trace(each.pixels, settings)) for each in _searched(file, worst, settings))
    image, stages = max(traced, key=lambda both: both[1].detection.score)
    return Inspection(image, stages, result, places)


def _searched(file: ImageFile, frame: FrameResult, settings: Settings) -> list[Decoded]:
    """What a scan searches of a frame. A page's pictures are taken one by one, but for figures."""
    views = [each for each in file.decode_to_search(frame.frame) if each.channel == frame.channel]
    if settings.split_panels:
        return [each for each in views if not each.part or each.part.is_resampled]
    return [each for each in views if each.part] or views
