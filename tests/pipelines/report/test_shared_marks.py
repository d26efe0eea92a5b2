import pytest

from pipelines import cli
from pipelines.report.shared_marks import SharedMarks
from transforms.results import Mark

MARK = Mark("/in/1/写真 a.jpg", "aa", "dismissed", None)


@pytest.mark.parametrize(
    ("mark", "known_as", "sha256", "fits"),
    [
        (MARK, [MARK.uri], "aa", True),
        (MARK, [MARK.uri], "bb", False),
        (MARK, ["/renamed.jpg", MARK.uri], "aa", True),
        (MARK, ["s3://elsewhere/写真 a.jpg"], "aa", True),
        (MARK, ["/in/1/b.jpg"], "aa", False),
        (MARK._replace(uri="/in/1/?? a.jpg"), [MARK.uri], "aa", True),
        (MARK._replace(uri="/Users/cafe\u0301.jpg"), ["/in/caf\xe9.jpg"], "aa", True),
        (MARK._replace(sha256=None), [MARK.uri], "bb", True),
        (MARK._replace(sha256=None), ["/in/2/写真 a.jpg"], "aa", False),
    ],
)
def test_what_a_mark_fits(mark, known_as, sha256, fits):
    shared = SharedMarks([mark])
    assert (shared.find(known_as, sha256), shared.unused) == (
        (mark, set()) if fits else (None, {mark})
    )


def test_an_images_own_mark_comes_before_a_namesakes():
    other = MARK._replace(uri="/in/2/写真 a.jpg", verdict="confirmed")
    shared = SharedMarks([other, MARK])
    assert shared.find([MARK.uri], "aa") == MARK
    assert shared.find(["/in/3/写真 a.jpg"], "aa") == other


def test_a_bad_file_stops_the_report_before_it_writes(archive, tmp_path, capsys):
    archive.flag("a.png")
    archive.end_run()
    (file := tmp_path / "marks.csv").write_text("uri,mark\n/a.png,perhaps\n")
    assert cli.main(["report", archive.output, "--marks", str(file)]) == 1
    assert "'perhaps' in line 2" in capsys.readouterr().err
    assert not list(tmp_path.rglob("report"))
