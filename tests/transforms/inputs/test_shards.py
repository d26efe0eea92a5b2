"""Reading zip and tar files: whole, nested, cut short, damaged, and past their limits."""

import io
import random
import struct
import tracemalloc
import zipfile
import zlib
from functools import partial

import fsspec
import pytest

from tests.archives import tarred, zipped
from tests.scanning import honest
from transforms import Limits, inputs, storage
from transforms.inputs import shards
from transforms.inputs.shards import entries
from transforms.storage import listing

IMAGES = {f"dir/{n}.jpg": random.Random(n).randbytes(300 + 500 * n) for n in range(4)}
PACKERS = {
    "a.zip": zipped,
    "stored.zip": partial(zipped, method=zipfile.ZIP_STORED),
    "streamed.zip": partial(zipped, streamed=True),
    "stored-streamed-64.zip": partial(zipped, method=zipfile.ZIP_STORED, streamed=True, zip64=True),
    "64.zip": partial(zipped, zip64=True),
    "bzip2.zip": partial(zipped, method=zipfile.ZIP_BZIP2),
    "lzma.zip": partial(zipped, method=zipfile.ZIP_LZMA),
    "a.tar": tarred,
    "a.tar.gz": partial(tarred, compression="gz"),
    "a.tar.bz2": partial(tarred, compression="bz2"),
    "a.tar.xz": partial(tarred, compression="xz"),
}


@pytest.fixture
def unpack(tmp_path):
    """By path in the shard: an image's bytes, a failure's status, or None for another file."""

    def outcome(member):
        try:
            return member.read() if member.needs_row else None
        except shards.Unreadable as problem:
            return problem.status

    def unpack(data, name="a.zip", key=shards.member_path, **limits):
        (tmp_path / name).write_bytes(data)
        found = shards.members(listing.describe(str(tmp_path / name)), Limits(**limits))
        return {key(member.file.uri): outcome(member) for member in found}

    return unpack


@pytest.mark.parametrize("name", PACKERS)
def test_each_uri_opens_its_member_again_through_fsspec(unpack, name):
    found = unpack(PACKERS[name](IMAGES), name, key=str)
    assert list(found.values()) == list(IMAGES.values())
    for uri, data in found.items():
        with fsspec.open(uri) as file:
            assert file.read() == data
    assert dict(inputs.read_members(list(found)[1:3], 10**6)) == dict(list(found.items())[1:3])


@pytest.mark.parametrize("name", [name for name in PACKERS if not name.endswith(("bz2", "xz"))])
def test_a_shard_cut_anywhere_keeps_its_whole_members_and_says_so(unpack, name):
    whole = PACKERS[name](IMAGES)
    end = len(whole.rstrip(b"\0")) - (40 if name.endswith("gz") else 1)
    kept = []
    for length in [*range(5, end, 97), *range(512, end, 512)]:
        found = unpack(whole[:length], name)
        assert found.pop("") == "truncated", length
        assert all(data in (IMAGES[path], "truncated") for path, data in found.items())
        kept.append((length, sum(data != "truncated" for data in found.values())))
    counts = [count for _, count in sorted(kept)]
    assert counts == sorted(counts)
    assert set(counts) >= {0, 1, 2, 3}


@pytest.mark.parametrize("name", PACKERS)
def test_damage_is_neither_an_exception_nor_a_silent_loss(unpack, name):
    rng, whole = random.Random(0), PACKERS[name](IMAGES)
    for _ in range(40):
        damaged = bytearray(whole)
        for _ in range(3):
            damaged[
                rng.choice([rng.randrange(len(whole)), -rng.randrange(300), rng.randrange(60)])
            ] ^= 1 << rng.randrange(8)
        found = unpack(bytes(damaged), name, key=lambda uri: uri if shards.is_member(uri) else "")
        assert len(found) >= len(IMAGES) or found[""] in ("corrupt", "truncated", "too_large")


def test_a_damaged_tar_header_costs_one_member(unpack):
    damaged = tarred(IMAGES).replace(b"dir/1.jpg", b"dir/!.jpg")
    assert unpack(damaged, "a.tar") == {k: v for k, v in IMAGES.items() if "1" not in k} | {
        "": "corrupt"
    }


@pytest.mark.parametrize("blocks", [1, 2, 8])
@pytest.mark.parametrize("lost", ["dir/0.jpg", "dir/1.jpg", "dir/3.jpg"])
def test_a_zeroed_tar_header_is_no_silent_loss(unpack, lost, blocks):
    data = bytearray(tarred({name: content * 20 for name, content in IMAGES.items()}))
    start = data.index(lost.encode())
    data[start : start + 512 * blocks] = bytes(512 * blocks)
    found = unpack(bytes(data), "a.tar")
    assert (found.pop(""), found.keys()) == ("corrupt", IMAGES.keys() - {lost})


def test_zeros_are_padding_only_where_a_writer_puts_them(unpack):
    whole = tarred({name: content * 20 for name, content in IMAGES.items()})
    second, third = (whole.index(f"dir/{n}.jpg".encode()) for n in (1, 2))
    assert unpack(whole[:second] + bytes(third - second) + whole[third:], "a.tar")[""] == "corrupt"
    assert unpack(whole[:second].ljust(len(whole), b"\0"), "a.tar")[""] == "corrupt"
    for harmless in (whole.ljust(1 << 20, b"\0"), whole + b"signature" * 99):
        assert unpack(harmless, "a.tar").keys() == IMAGES.keys()


@pytest.mark.parametrize("name", ["a.zip", "a.tar", "a.tgz", "a.livp", "a.eml", "a.msg"])
@pytest.mark.parametrize("size", [100, 10240, 50_000])
def test_a_shard_of_zeros_fails(unpack, name, size):
    assert unpack(bytes(size), name) in ({"": "corrupt"}, {"": "truncated"})


@pytest.mark.parametrize("compression", ["", "gz", "xz"])
def test_a_hard_link_is_a_member(unpack, compression):
    contents = {"./a.txt": b"a", "b.jpg": b"b", "1.jpg": "b.jpg", "2.jpg": "a.txt"}
    data = tarred(contents | {"3.jpg": "2.jpg", "4.jpg": "lost"}, compression)
    links = {"1.jpg": b"b", "2.jpg": b"a", "3.jpg": b"a", "4.jpg": "corrupt"}
    assert unpack(data, "a.tar") == {"a.txt": None, "b.jpg": b"b"} | links
    [uri] = (uri for uri in unpack(data, "a.tar", key=str) if "2.jpg" in uri)
    assert inputs.read_any(uri) == storage.read_bytes(uri) == b"a"


def test_a_zip_that_was_to_be_split(unpack):
    (file := io.BytesIO()).write(b"PK\7\x08")
    with zipfile.ZipFile(file, "a") as archive:
        for name, data in IMAGES.items():
            archive.writestr(name, data)
    one_part = file.getvalue()
    assert unpack(one_part) == unpack(one_part, "3f9a") == IMAGES
    assert unpack(one_part[:-30]) == IMAGES | {"": "truncated"}
    last_of_two = one_part[99:-18] + b"\1\0\1\0" + one_part[-14:]
    assert unpack(last_of_two) == {"": "unsupported"}


def test_a_zip_with_a_zeroed_start_keeps_its_other_members(unpack):
    assert unpack(bytes(99) + zipped(IMAGES)[99:]) == IMAGES | {"dir/0.jpg": "corrupt"}


@pytest.mark.parametrize(
    ("written", "in_extra", "name"),
    [
        ("Müller.jpg".encode(), None, "Müller.jpg"),
        ("Müller.jpg".encode("cp437"), None, "Müller.jpg"),
        ("Мир.jpg".encode("cp866"), "Мир.jpg", "Мир.jpg"),
    ],
)
def test_a_name_without_the_utf_8_flag(unpack, tmp_path, written, in_extra, name):
    info = zipfile.ZipInfo("?" * len(written))
    if in_extra:
        field = struct.pack("<BI", 1, zlib.crc32(written)) + in_extra.encode()
        info.extra = struct.pack("<HH", 0x7075, len(field)) + field
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr(info, b"a")
    data = file.getvalue().replace(info.filename.encode(), written)
    assert unpack(data[:-30]) == {name: b"a", "": "truncated"}
    assert unpack(data) == {name: b"a"}
    for stored in (name, written.decode("cp437")):  # the second by an earlier release
        uri = f"zip://{stored}::file://{tmp_path}/a.zip"
        assert inputs.read_any(uri) == b"a"
    assert storage.read_bytes(f"zip://{name}::file://{tmp_path}/a.zip") == b"a"


def test_what_a_member_is_taken_for(unpack):
    contents = {
        "a.json": b"{}",
        "._a.jpg": b"\0\5\26\7",
        "3f9a": honest(),
        "b.jar": zipped(IMAGES),
    }
    assert unpack(zipped(contents)) == dict.fromkeys(contents) | {"3f9a": honest()}
    assert unpack(b"") == {"": "empty"}
    assert unpack(b"neither" * 200) == {"": "corrupt"}
    assert unpack(zipped({})) == unpack(tarred({}, "gz"), "a.tgz") == {}
    assert unpack(tarred({"a.jpg": b"a"}) + tarred({"b.jpg": b"b"})) == {
        "a.jpg": b"a",
        "b.jpg": b"b",
    }


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_two_members_of_one_name_have_a_uri_each(unpack, pack):
    found = unpack(pack([("a.jpg", b"first"), ("a.jpg", b"second")]), key=str)
    assert list(found.values()) == [b"first", b"second"]
    assert dict(inputs.read_members(found, 100)) == found


def test_an_encrypted_member_says_so(unpack):
    data = bytearray(zipped({"a.jpg": b"a"}))
    data[data.index(b"PK\1\2") + 8] |= 1
    assert unpack(bytes(data)) == {"a.jpg": "unsupported"}


def test_nesting_has_a_limit(unpack):
    third = zipped({"c.jpg": b"c", "4.zip": zipped({"d.jpg": b"d"})})
    data = zipped({"2.tar": tarred({"3.zip": third, "cut.zip": third[:20]}), "a.jpg": b"a"})
    assert unpack(data) == {
        "2.tar/3.zip/c.jpg": b"c",
        "2.tar/3.zip/4.zip": "too_large",
        "2.tar/cut.zip": "truncated",
        "a.jpg": b"a",
    }
    with fsspec.open(next(iter(unpack(data, key=str)))) as file:
        assert file.read() == b"c"


def test_a_cut_zip_is_not_taken_for_the_one_inside_it(unpack):
    contents = {"a.jpg": b"a", "in.zip": zipped({"b.jpg": b"b"}), "c.jpg": bytes(99)}
    data = zipped(contents, zipfile.ZIP_STORED)
    found = unpack(data[: data.index(bytes(99)) + 50])
    assert found == {"a.jpg": b"a", "in.zip/b.jpg": b"b", "": "truncated"}


def test_the_number_of_members_has_a_limit(unpack, monkeypatch):
    monkeypatch.setattr(entries, "MAX_MEMBERS", 3)
    assert unpack(zipped(IMAGES)) == {"": "too_large"}  # at once, from its directory
    assert list(unpack(tarred(IMAGES)).values()) == [*list(IMAGES.values())[:3], "too_large"]
    assert unpack(zipped({"in.zip": zipped(dict(list(IMAGES.items())[:3]))})) == {"": "too_large"}


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2])
def test_a_member_that_lies_about_its_size_is_counted_as_it_unpacks(unpack, method):
    size = 8_000_000
    honest_sizes = zipped({"bomb.jpg": bytes(size), "b.jpg": b"b"}, method)
    lying = honest_sizes.replace(struct.pack("<I", size), struct.pack("<I", 10))
    tracemalloc.start()
    outcomes = [unpack(data, max_bytes=1000) for data in (honest_sizes, lying)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert outcomes[0] == {"bomb.jpg": "too_large", "b.jpg": b"b"}
    assert outcomes[1]["bomb.jpg"] in ("too_large", "corrupt")
    assert peak < size


def test_a_shard_may_not_unpack_without_end(unpack, monkeypatch):
    monkeypatch.setattr(entries, "UNPACKED_BYTES", 0)
    bomb = tarred({"a.jpg": b"a", "zeros.txt": bytes(3_000_000), "b.jpg": b"b"}, "gz")
    assert unpack(bomb, "a.tgz") == {"a.jpg": b"a", "zeros.txt": None, "": "too_large"}
