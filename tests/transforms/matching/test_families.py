from hypothesis import given, settings
from hypothesis import strategies as st

from cmfd.geometry import Box
from transforms.matching import Picture, Scanned, Table
from transforms.matching.families import ExactCopy, split_families
from transforms.storage import File


def picture(number, digest, group, night):
    file = Scanned(f"/{number:03}.png", "hash", 1, 1, (group,) if group else ())
    table = Table(File(f"/out/fingerprints/{night}_1.parquet"), is_new=night == 2)
    return Picture(file, table, number, 0, 9, 9, Box(0, 0, 9, 9), "picture", bytes([digest]))


MEMBERS = st.tuples(st.integers(0, 2), st.sampled_from(["", "a", "b", "c"]), st.integers(1, 2))


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(MEMBERS, max_size=25), st.randoms())
def test_each_new_copy_names_the_earliest_of_another_group(members, random):
    pictures = [picture(number, *member) for number, member in enumerate(members)]
    by_age = sorted(pictures, key=lambda each: (each.table.is_new, each.position))
    expected = {each.digest: each for each in reversed(by_age)}.values()
    copies = []
    for place, each in enumerate(by_age):
        earlier = [p for p in by_age[:place] if p.digest == each.digest]
        earlier = [p for p in earlier if not p.file.groups or p.file.groups != each.file.groups]
        copies += [ExactCopy(each, earlier[0])] if earlier and each.table.is_new else []

    random.shuffle(pictures)
    found = list(split_families(lambda: pictures))
    assert len(found) == len(set(found))
    assert set(found) == {*expected, *copies}
