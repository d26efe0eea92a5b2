"""Search one file as a scan does, and keep what `cmfd inspect` says and draws of it."""

from dataclasses import dataclass

from cmfd import FileResult, Finding, Settings, detect_file
from cmfd.decoding import Decoded, ImageFile, Limits, Page, UnreadableImage
from cmfd.detector import Trace, trace
from pipelines.report.stage_figure import Sheet, ends_of
from pipelines.report.wording import describe_pair

MAX_SHEETS = 4


@dataclass(frozen=True)
class Inspection:
    """The most suspect picture of a file, its stages, and what was found in the others."""

    image: Decoded
    stages: Trace
    result: FileResult

    @property
    def noun(self) -> str:
        return "page" if self.image.format == "PDF" else "frame"

    def name(self, frame: int) -> str:
        return f"{self.noun} {frame + 1}"

    def pairs(self) -> list[Finding]:
        """Those within `image`, and then those that lie on two frames."""
        findings = self.result.findings
        within = [each for each in findings if set(each.frames) == {self.image.frame}]
        return within + [each for each in findings if len(set(each.frames)) > 1]

    def lines(self) -> list[str]:
        return [
            describe_pair(pair, [*map(self.name, pair.frames)] if len(set(pair.frames)) > 1 else ())
            for pair in self.pairs()
        ]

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
            sheets.append(Sheet(self.name(frame).capitalize(), page, here))
        return sheets


def inspect_file(data: bytes, limits: Limits, settings: Settings) -> Inspection:
    """Scan a file, and trace the stages on its most suspect frame. Raises `UnreadableImage`."""
    result = detect_file(data, settings, limits)
    if not result.frames:
        raise UnreadableImage("not_an_image", f"the {result.format} holds no raster pictures")
    worst = max(result.frames, key=lambda frame: frame.score)
    image = ImageFile(data, limits.max_pixels).decode(worst.frame, worst.channel)
    return Inspection(image, trace(image.pixels, settings), result)
