"""What a document calls its findings, those that it repeats by design, and its failed frames."""

import pyarrow.parquet as pq
import pytest

from pipelines.report import wording
from tests.pipelines.report.exporting import export, pages
from tests.pipelines.report.reviewing import exported_file, listed, press, texts
from tests.stored_rows import region, row
from transforms import results

A, B = (10, 10, 60, 40), (200, 10, 60, 40)
CAPTIONS = ["Figure 2. Wild type <b>cells</b>.", "Figure 6. Mutant #cells."]
NOTE = "One is a channel of the other."


def label(box, frame=0, place=None, figure=None, caption=None):
    return {"frame": frame, "box": box, "place": place, "figure": figure, "caption": caption}


@pytest.mark.parametrize(
    ("source", "copy", "heading", "figures", "sentence"),
    [
        (
            (1, "page 2", "Figure 2A"), (5, "page 6", "Figure 6A"),
            "Pages 2 and 6", "Figure 2A and Figure 6A",
            "The dashed region in Figure 6A repeats the solid one in Figure 2A, unchanged.",
        ),
        (
            (1, "page 2", "Figure 2"), (1, "page 2", "Figure 2"), "Page 2", "Figure 2",
            "The dashed region in Figure 2 repeats the solid one, moved 190 px right.",
        ),
        (
            (1, "page 2", "Figure 2"), (2, "page 3", "Figure 2"), "Pages 2 and 3", "Figure 2",
            "The dashed region on page 3 repeats the solid one on page 2, unchanged.",
        ),
        (
            (3, "slide 3, picture 2"), (0, "picture 1"), "Picture 1 and slide 3, picture 2", None,
            "The dashed region in picture 1 repeats the solid one on slide 3, picture 2, "
            "unchanged.",
        ),
    ],
)  # fmt: skip
def test_the_ends_are_named_as_a_reader_would(source, copy, heading, figures, sentence):
    pair = region(A, B)
    labels = [label(pair["source_box"], *source), label(pair["copy_box"], *copy)]
    [finding] = results.findings_of(row(pair, region_frames=[[source[0], copy[0]]], labels=labels))
    assert wording.describe_places(finding, 9) == heading
    assert wording.describe_figures(finding) == figures
    assert wording.describe_finding(finding) == sentence


def test_captions_repeats_by_design_and_failed_frames(visit, archive, tmp_path):
    deck, honest = archive.flag("deck.png", copies=2), archive.flag("honest.png")
    for each in (deck, honest):
        repeat = each["regions"].pop() | {"kind": "panel", "note": NOTE, "frames": [0, 0]}
        each["by_design"] = [repeat]
    honest |= {"forged": False, "score": 0.1, "mask": None}
    deck["labels"] = [
        label(deck["regions"][0][box], 0, "slide 3", f"{caption[:8]}A", caption)
        for box, caption in zip(("source_box", "copy_box"), CAPTIONS, strict=True)
    ]
    errors = [{"frame": n, "place": f"slide {n}", "message": "it is cut short"} for n in (4, 7)]
    counts = {"frames": 3, "frames_scanned": 1, "frame_errors": errors, "error": "slide 4"}
    deck |= counts | {"format": "PowerPoint"}
    archive.add("broken.pptx", status="truncated", **counts)
    left_out = "It could not examine slide 4; slide 7: it is cut short."

    page = visit(archive.report())
    assert listed(page) == ["deck.png"]
    assert texts(page, ".place > h3, .figures") == ["Slide 3", "Figure 2A and Figure 6A"]
    assert texts(page, ".caption") == CAPTIONS
    lines = page.locator("#unexamined li span").all_text_contents()
    assert [line.endswith(left_out) for line in lines] == [True, True]
    assert page.inner_text("#failed") == "2"  # as in a scan's summary, flagged or not
    assert "pairs in 2 files" in page.inner_text("#by-design")

    press(page, "d")
    page.get_by_label("Show").select_option("By design")
    press(page, "j", "c")
    assert listed(page) == ["deck.png", "honest.png"]
    assert texts(page, "h4 .tag, .excuse") == ["Repeat 1", f"May be innocent: {NOTE}"]
    assert page.locator(".crops figure").count() == 3
    assert page.inner_text("#progress") == "Findings: 0 confirmed · 1 dismissed · 0 unmarked"

    def exported(*options):
        table = pq.read_table(export(archive.output, tmp_path / "a.parquet", *options))
        return [(e["by_design"], e["mark"], e["copy_figure"]) for e in table.to_pylist()]

    marks = exported_file(page)
    assert exported() == [(False, "unmarked", "Figure 6A")]
    assert exported("--marks", marks) == [
        (False, "dismissed", "Figure 6A"),
        (True, "confirmed", None),
    ]
    assert len(exported("--by-design")) == 3
    assert [each.verdict for each in results.read_marks(marks)] == ["dismissed"]
    first, _, repeat = pages(export(archive.output, tmp_path / "a.pdf", "--by-design"))
    assert all(part in first for part in ("(Figure 2A and Figure 6A)", *CAPTIONS, left_out))
    assert "It was not flagged, as it is probably by design." in repeat
