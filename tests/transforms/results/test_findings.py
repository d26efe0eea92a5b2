from hypothesis import given, settings
from hypothesis import strategies as st

from tests.stored_rows import region, row, store
from transforms import audit
from transforms.results import findings, findings_of, read_results

A, B, C = (10, 10, 60, 40), (200, 10, 60, 40), (10, 200, 60, 40)


def test_a_papers_findings_come_once_each_by_page_with_their_own_scores():
    across = region(A, B, 1.0)
    second = row(across, region(A, C, 0.7), frame=1, region_frames=[[3, 1], [1, 1]])
    paper = row(across, region(A, B, 0.56), frame=3, region_frames=[[3, 1], [3, 3]])
    found = findings_of(paper | {"other_frames": [second]})
    assert [(f.label, f.score, f.source.frame, f.copy.frame, f.frame) for f in found] == [
        ("Finding 1", 0.7, 1, 1, 1),
        ("Finding 2", 1.0, 3, 1, 3),
        ("Finding 3", 0.56, 3, 3, 3),
    ]
    assert all(findings.ID.fullmatch(finding.id) for finding in found)


def test_an_id_ignores_the_order_of_the_ends_and_tells_files_apart():
    def id_of(*boxes, **columns):
        return findings_of(row(region(*boxes), **columns))[0].id

    assert id_of(A, B) == id_of(B, A) == "f1e1a8b54-0.10.10.60.40-0.200.10.60.40"
    others = id_of(A, C), id_of(A, B, uri="/in/2/a.png"), id_of(A, B, sha256="b2" * 32)
    assert len({id_of(A, B), *others}) == 4


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(12, 300), st.lists(st.integers(-2, 2), min_size=8, max_size=8), st.booleans())
def test_an_id_finds_its_finding_after_the_boxes_move_and_no_neighbour(side, changes, swapped):
    boxes = [(5 + n * side, 5, side, side) for n in range(3)]  # they touch, as a blot's bands do
    (first,) = findings_of(row(region(*boxes[:2])))
    moved = [[n + d for n, d in zip(boxes[i], changes[i::2], strict=True)] for i in (0, 1)]
    neighbours = [region(boxes[0], boxes[2]), region(*boxes[1:])]
    later = findings_of(row(*neighbours, region(*moved[:: -1 if swapped else 1], score=0.6)))
    assert findings.match(first.id, later) is later[2]
    assert findings.match(first.id, later[:2]) is None
    assert findings.match(first.id, findings_of(row(region(*boxes[:2]), frame=1))) is None


def test_a_finding_keeps_its_first_id_through_rescans_and_a_move(tmp_path):
    def ids():
        found = [findings_of(each) for each in read_results(tmp_path).to_pylist()]
        return [finding.id for finding in audit.with_first_ids(str(tmp_path), found)[0]]

    store(tmp_path, 1, row(region(A, B)))
    (first,) = ids()
    store(tmp_path, 2, row(region(A, C, 1.0), region((203, 8, 58, 44), (13, 8, 58, 44))))
    new, kept = ids()
    assert new != kept == first
    audit.moves.apply(str(tmp_path), [("/in", "/elsewhere")], "move")
    assert ids() == [new, first]
    store(tmp_path, 3, row(region(A, B), uri="/elsewhere/a.png", sha256="b2" * 32))
    assert ids() != [first]

    store(tmp_path := tmp_path / "scanned once", 1, row(region(A, B)))
    audit.moves.apply(str(tmp_path), [("/in", "/elsewhere")], "move")
    assert ids() == [first]
