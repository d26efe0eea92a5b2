"""A figure's caption, and what its words say of the figure."""

import re
from typing import NamedTuple

# "Figure 2", "FIG. 2", "Figure S3", "Extended Data Fig. 4", "Figure 1—figure supplement 2".
LABEL = re.compile(
    r"(?P<series>(?:Extended\s+Data|Expanded\s+View|Suppl(?:ementa(?:ry|l)|\.)?|Supp\.|Supporting|Appendix|SI)\s+)?"
    r"(?:Fig(?:ure)?|F I G U R E|(?P<scheme>Scheme))"
    r"\s*[.-]?\s*(?P<number>(?:S|EV|[A-E])?\.?\s?\d{1,3}(?:\.\d\d?\b)?)"
    r"(?!\d)(?:\s*[\u2013\u2014-]\s*figure\s+supplement\s+(?P<supplement>\d+))?"
    r"|(?P<reversed>S\d{1,2})\s+Fig\b",
    re.IGNORECASE,
)
_PANEL_LETTER = re.compile(r"\(([a-h])\s?[),\u2013-]|[.;:]\s+([a-h])[,.)\u2013]", re.IGNORECASE)
_BARE_LETTER = re.compile(r"\.\s+([a-h])\s[A-Z]")
_SENTENCE_END = re.compile(r"(?<!\bFig\.)(?<!\bFigs\.)(?<=\.)\s+(?=[A-Z(]|[a-z],)")
_PICTURES = (
    r"(?:(?:immuno)?blot|gel|membrane|control|image|micrograph|picture|photo(?:graph)?|panel|data"
    r"|lane|band|field|section|cell|sample|region|area|view)s?"
)
_REPEAT = re.compile(
    rf"\b(?:same|identical)\s+(?:\S+\s+){{0,3}}{_PICTURES}\b"
    rf"|\b{_PICTURES}\b.{{0,60}}\b(?:the same as|identical to|duplicated|repeated (?:from|in|here))"
    r"|\b(?:re-?used|re-?probed|reproduced (?:from|here|in)|also (?:shown|used|presented|appears?)"
    r"|(?:shown|used|presented) again)\b",
    re.IGNORECASE,
)
_OTHER_VIEW = re.compile(
    r"\b(?:enlarge(?:d|ments?)|magnified|(?:high(?:er)?[- ](?:magnifications?|power))|zoom(?:ed)?"
    r"|close-?ups?|boxed|merged?|overlay|(?:long|short)(?:er)? exposures?)\b",
    re.IGNORECASE,
)
_QUOTE_CHARACTERS = 300


class Caption(NamedTuple):
    """What a document says of one place in a figure."""

    figure: str
    """Such as "Figure 2" or "Extended Data Figure 4", however the document shortens it."""
    panel: str | None
    """The letter of the place's panel, if the document has it as text."""
    text: str
    """The whole caption."""

    @property
    def name(self) -> str:
        return self.figure + (self.panel or "")


def figure_name(label: re.Match[str]) -> str:
    """The full name of the figure that a match of `LABEL` stands for."""
    series = " ".join((label["series"] or "").split()).title()
    series = "Supplementary" if series.startswith("S") else series
    number = "".join((label["number"] or label["reversed"]).split()).upper()
    supplement = f", supplement {label['supplement']}" if label["supplement"] else ""
    return f"{series} {'Scheme' if label['scheme'] else 'Figure'} {number}{supplement}".lstrip()


def panels_listed(text: str) -> set[str]:
    """The letters, from a to h, of the panels that a caption describes."""
    letters = [*map("".join, _PANEL_LETTER.findall(text)), *_BARE_LETTER.findall(text)]
    return {letter.lower() for letter in letters}


def lists_panels(text: str) -> bool:
    """Whether a caption describes two or more lettered panels."""
    return len(panels_listed(text)) > 1


def declared_repeat(source: Caption | None, copy: Caption | None) -> str | None:
    """A note that quotes the sentence in which either end's caption declares a repeat, if any.

    Between two figures, the sentence must name the other figure. Within one, it must name no
    other, and one that names the ends' panels is preferred.
    """
    ends = [(own, other) for own, other in ((copy, source), (source, copy)) if own and other]
    quotes = []
    for own, other in ends:
        for sentence in _SENTENCE_END.split(LABEL.sub("", own.text, count=1)):
            named = set(map(figure_name, LABEL.finditer(sentence))) - {own.figure}
            is_about_both = other.figure in named or (own.figure == other.figure and not named)
            if is_about_both and (_REPEAT.search(sentence) or _OTHER_VIEW.search(sentence)):
                panels = sum(bool(re.search(rf"\b{end.panel}\b", sentence)) for end in (own, other))
                quotes.append((panels, own.figure, sentence.strip(" .:|")))
    if not quotes:
        return None
    _, figure, sentence = max(quotes, key=lambda quote: quote[0])
    ending = "…" if len(sentence) > _QUOTE_CHARACTERS else "."
    return f'The caption of {figure} says: "{sentence[:_QUOTE_CHARACTERS]}{ending}"'
