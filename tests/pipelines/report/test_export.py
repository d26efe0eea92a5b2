"""`cmfd export`, on real files with the rows of a perfect scan."""

import csv
import hashlib
import re
from datetime import UTC, datetime
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pypdfium2 as pdfium
import pytest
import typst

from pipelines import cli
from tests import stored_rows
from tests.pipelines.report.exporting import export, keep, pages, pictures
from transforms import results
from transforms.results.marks import MarkStore, ReviewerMark

DOCS = Path(__file__).parents[3] / "docs/cases.md"
CUSTOMER, FORMULA = "Zoë Dvořák-Łęcka, Иванова", '=HYPERLINK("x") #panic() *a* <b>'


def mark(output, row, verdict, number=1, reviewer="Ann", note=""):
    finding = results.findings_of(dict.fromkeys(results.findings.COLUMNS) | row)[number - 1]
    at = datetime(2026, 2, 1, tzinfo=UTC)
    said = ReviewerMark(row["uri"], verdict, row["sha256"], finding.id, reviewer, note, at)
    MarkStore(str(output)).add([said])


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    """a.png has two findings and is in two claims. old.png was replaced."""
    output, place = tmp_path_factory.mktemp("out"), (0, 0, 20, 20)
    first, second = (stored_rows.region(place, (x, 9, 20, 20), x / 100) for x in (90, 60))
    a = stored_rows.row(first, second, uri="/in/7/a.png")
    others = ["/in/8/a.png", "zip://b [1].png::file:///in/b.zip", "/in/old.png"]
    stored_rows.store(output, 1, a, *(stored_rows.row(first, uri=uri) for uri in others))
    stored_rows.store(output, 2, stored_rows.row(uri=others[-1], sha256="b2" * 32, forged=False))
    keep(
        output,
        ("/in/7/a.png", {"claim": "007", "customer": CUSTOMER, "Score": FORMULA}),
        ("/in/7/a.png", {"claim": "009", "customer": "Roe", "Score": FORMULA}),
        ("/in/8/a.png", {"claim": "008", "customer": "Roe"}),
    )
    mark(output, a, "confirmed", note="-1 for effort")
    mark(output, a, "confirmed", 2)
    mark(output, a, "dismissed", 2, "Bob")
    mark(output, stored_rows.row(first, uri=others[-1]), "confirmed")
    return output


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("", "7/a1 7/a2 8/a1 old1 b1"),
        ("--uri a.png", "7/a1 7/a2 8/a1"),
        ("--uri /in/8 --uri *old*", "8/a1 old1"),
        ("--uri /in/*.zip", "b1"),
        ("--uri /a.png", ""),
        ("--uri [78]/?.p*g --uri b.zip/b*", "7/a1 7/a2 8/a1 b1"),
        ("--where claim=7", ""),
        ("--where claim=007 --where claim=008", "7/a1 7/a2 8/a1"),
        ("--where claim=007 --where customer=Roe", ""),
        ("--mark confirmed", "7/a1 old1"),
        ("--mark disputed --mark unmarked --where customer=Roe", "7/a2 8/a1"),
    ],
)
def test_what_is_selected(output, tmp_path, options, expected):
    rows = pq.read_table(export(output, tmp_path / "a.parquet", *options.split())).to_pylist()
    names = (re.search(r"(\d/a|old|b)", row["uri"])[0] + row["finding_label"][-1] for row in rows)
    assert list(names) == expected.split()


def test_a_table_is_flat_and_has_each_findings_own_facts(output, tmp_path):
    table = pq.read_table(export(output, tmp_path / "a.parquet"))
    assert not any(map(pa.types.is_nested, table.schema.types))
    columns = ["score", "mark", "marked_by", "file_state", "claim", "other_uri"]
    assert [tuple(row.values()) for row in table.select(columns).to_pylist()][:4] == [
        (0.9, "confirmed", "Ann", "current", "007 | 009", None),
        (0.6, "disputed", "Ann | Bob", "current", "007 | 009", None),
        (0.9, "unmarked", None, "current", "008", None),
        (0.9, "confirmed", "Ann", "changed", None, None),
    ]
    assert table["kept_Score"][0].as_py() == FORMULA
    documented = set(re.findall(r"`(\w+)`", DOCS.read_text()))
    assert set(table.column_names) - documented == {"claim", "customer", "kept_Score"}

    one = export(output, tmp_path / "b.parquet", "--finding", table["finding_id"][1].as_py())
    assert pq.read_table(one) == table.slice(1, 1)


def test_csv_cells_stay_text_and_another_claim_is_left_out(output, tmp_path):
    target = export(output, tmp_path / "a.CSV", "--where", "claim=007", "--mark", "confirmed")
    [row] = csv.DictReader(target.read_text("utf-8-sig").splitlines())
    cells = [row[name] for name in ("claim", "customer", "kept_Score", "mark_note", "score")]
    assert cells == ["007", CUSTOMER, f"'{FORMULA}", "'-1 for effort", "0.9"]
    assert target.read_bytes().startswith(b"\xef\xbb\xbf")


def test_the_manuals_query_gives_a_row_for_each_claim(output):
    [query] = re.findall(r"```sql\n(.*?)```", DOCS.read_text(), re.DOTALL)
    rows = duckdb.sql(query.replace("'out/", f"'{output}/")).fetchall()
    assert sorted(rows) == [(claim, "a.png", 0.9) for claim in ("007", "008", "009")]


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("a.xlsx", 2, "must end in .pdf, .csv or .parquet"),
        ("a.csv --where clam=7", 1, "no column 'clam' was kept. The output has 'entry', 'claim'"),
        ("a.csv --finding f1", 1, "there is no finding f1"),
        ("a.pdf --mark dismissed", 1, "no finding was selected"),
        ("{output}/results/a.parquet", 1, "in a folder that cmfd keeps"),
    ],
)
def test_a_wrong_call_writes_nothing(
    output, tmp_path, monkeypatch, capsys, arguments, status, words
):
    monkeypatch.chdir(tmp_path)
    target, *options = arguments.format(output=output).split()
    assert cli.main(["export", str(output), target, *options]) == status
    assert words in capsys.readouterr().err
    assert not Path(target).exists()


def test_a_scanned_file_is_not_overwritten(archive, capsys):
    paper = archive.flag("paper.pdf")
    archive.end_run()
    assert cli.main(["export", archive.output, paper["uri"]]) == 1
    assert "would be overwritten" in capsys.readouterr().err
    assert hashlib.sha256(Path(paper["uri"]).read_bytes()).hexdigest() == paper["sha256"]


def test_a_page_has_its_finding_and_nothing_of_another(archive, tmp_path, monkeypatch, capsys):
    own_fonts = typst.Fonts(include_system_fonts=False)
    monkeypatch.setattr(typst, "Fonts", lambda: own_fonts)
    row, other = archive.flag("Küche 原.png"), archive.flag("neighbour.png")
    row |= {"cmfd_version": "0.2.0", "preset": "fast", "threshold": 0.5, "settings_id": "abc"}
    archive.end_run()
    claim = {"claim": "007", "customer": CUSTOMER}
    keep(archive.output, (row["uri"], claim), (other["uri"], {"claim": "008", "customer": "Roe"}))
    mark(archive.output, row, "confirmed", note=FORMULA)

    pdf = export(archive.output, tmp_path / "a.pdf", "--where", "claim=007")
    [text] = pages(pdf)
    for part in (
        *("Finding 1", "Küche [U+539F].png", "claim 007", CUSTOMER, row["sha256"], " repeats "),
        f"Confirmed by Ann on 2026-02-01: {FORMULA}",
        "cmfd 0.2.0, preset fast, threshold 0.5, settings abc",
        "What a duplicate does not prove",
    ):
        assert part in text
    assert not any(part in text for part in ("neighbour", "Roe", other["sha256"]))
    assert pictures(pdf) == 4
    assert "no font has 原" in capsys.readouterr().err
    assert not Path(archive.output, "report").exists()

    page = pdfium.PdfDocument(pdf)[0]
    pixels = page.render(2, rev_byteorder=True).to_numpy()[::-1, :, :3].astype(int)
    picture = next(page.get_objects([pdfium.raw.FPDF_PAGEOBJ_IMAGE]))
    left, bottom, right, top = (round(2 * edge) for edge in picture.get_bounds())
    whole, scale = pixels[bottom:top, left:right][::-1], (right - left) / row["width"]
    for box, colour in [("source_box", (0, 229, 255)), ("copy_box", (255, 212, 0))]:
        ys, xs = np.nonzero(np.abs(whole - colour).max(axis=2) < 30)
        outlined = np.array([xs.min(), ys.min(), np.ptp(xs), np.ptp(ys)]) / scale
        assert outlined == pytest.approx(list(row["regions"][0][box].values()), abs=3)


def test_a_replaced_file_has_the_pictures_of_its_copy_or_of_a_report(archive, tmp_path, capsys):
    reported = archive.flag("reported.png", 0.9)
    archive.report()
    copied, lost = archive.flag("copied.png", 0.8), archive.flag("lost.png", 0.7)
    archive.end_run()
    results.kept_files.write(archive.output, copied["sha256"], Path(copied["uri"]).read_bytes())
    for row in (reported, copied, lost):
        Path(row["uri"]).write_bytes(b"another")
        archive.add(Path(row["uri"]).name, status="ok", forged=False, sha256="0" * 64)
    archive.end_run()

    pdf = export(archive.output, tmp_path / "a.pdf")
    assert ["has been replaced" in text for text in pages(pdf)] == [True] * 3
    assert [pictures(pdf, page) for page in range(3)] == [4, 4, 0]
    assert "no pictures for 1 finding" in capsys.readouterr().err
