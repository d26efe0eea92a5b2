import csv
import gzip
import io
import os
import re
import subprocess
import sys
import threading
import uuid
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from itertools import islice
from unicodedata import normalize

import fsspec
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from transforms.errors import UserError
from transforms.inputs.manifest import read_manifest, text

URIS = ["s3://b/a.jpg", "s3://b/été 50% [1]+#2.PNG"]
A, B = URIS


def uris_in(manifest):
    return [entry.uri for entry in read_manifest(manifest)]


@pytest.fixture
def read(tmp_path):
    def read(content, name="manifest.csv"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return uris_in(str(tmp_path / name))

    return read


def parquet(**columns):
    file = io.BytesIO()
    pq.write_table(pa.table(columns), file, row_group_size=1)
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        f"{A}\n{B}\n",
        f"{A}\r{B}",
        f"\r\n  {A}\xa0\r\n\r\n{B}\t\r\n\x1a",
        f"# March\n#todo\n{A}\n# s3://b/dropped.jpg\n{B}\n",
        f"Uploads of 01/03/2025\n\n{A}\n{B}\n",
        f"```text\n{A}\n{B}\n```\n",
        f'URI\n"{A}"\n"{B}"\n',
        f"{A.replace('s3', 'S3')}\n'{B}'\n",
        f"id,uri,note\n1,{A},x\n2,{B},y\n",
        f"#,Image URL\n1,{A}\n2,{B}\n",
        f'sep=;\nid;"File Path";size\n1;{A};1,5\n;;\n2;{B};2,5\n',
        f"Audit, March\t\t\n\t\t\nid\t PATH \tnote\n1\t{A}\ta, b\n2\t{B}\t\n",
        f"Exported from,s3://b\nid,uri\n1,{A}\n2,{B}\n",
        f"Photo,,\nid,url,note\n1,{A},\n2,{B},\n",
        f"Nr|Bilddatei\n1|{A}\n2|{B}\n",
        f"{A},cat\n{B},dog\n",
        f'uri , note\n"{A}" , "two\nlines"\n,no image\n"{B}" , 5" disk\n',
        f"\ufeffuri,n\n{A},1\n\ufeffuri,n\n{B},2\n",
        f"filename,image_url,thumbnail_url\na.jpg,{A},s3://t/a.jpg\nb.jpg,{B},s3://t/b.jpg\n",
        f"url,original\nhttps://example.org/1,{A}\nhttps://example.org/2,{B}\n",
    ],
)
def test_text_as_people_save_it(read, content):
    assert read(content) == URIS


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_unicode_encodings(read, encoding):
    assert read(f"id\turi\r\n1\t{A}\r\n2\t{B}\r\n".encode(encoding)) == URIS


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["café.jpg", "Größe.jpg"]),
        ("mac_roman", ["café.jpg", "Größe.jpg"]),
        ("cp1250", ["café.jpg", "Łódź.jpg"]),
        ("cp1251", ["фото.jpg", "море.jpg"]),
        ("cp932", ["写真.jpg", "表.jpg"]),
    ],
)
def test_the_code_page_is_the_one_that_names_real_files(read, tmp_path, encoding, names):
    for name in names:
        (tmp_path / name).touch()
    content = "path;n\n" + "".join(f"{name};1\n" for name in names)
    assert read(content.encode(encoding)) == [str(tmp_path / name) for name in names]


def test_a_missing_file_in_a_code_page_is_still_listed(read, tmp_path):
    assert read("café.jpg".encode("cp1252")) == [str(tmp_path / "café.jpg")]


def test_a_local_name_that_is_not_utf_8(read, tmp_path):
    (tmp_path / os.fsdecode(b"caf\xe9.jpg")).touch()
    assert read(b"caf\xe9.jpg") == [f"file://{tmp_path}/caf%E9.jpg"]


def test_commas_in_names_do_not_make_a_table(read, tmp_path):
    names = ["Doe, Jane.jpg", "Roe, Ann.jpg"]
    expected = [str(tmp_path / name) for name in names]
    assert read("\n".join(["path", *names])) == expected
    assert read("\n".join([*names, "a.jpg", "b.jpg"]))[:2] == expected
    (tmp_path / names[1]).touch()
    assert read("\n".join(names)) == expected


def test_folders_globs_and_bare_names(read, tmp_path):
    (tmp_path / "holiday").mkdir()
    names = ["holiday", "#1.jpg", "scans/*", "3f9a"]
    assert read("\n".join(names)) == [str(tmp_path / name) for name in names]
    assert read("id,file\n1,3f9a\n") == [str(tmp_path / "3f9a")]


def test_relative_entries_start_beside_the_manifest_or_else_here(read, tmp_path, monkeypatch):
    here = tmp_path / "here"
    here.mkdir()
    monkeypatch.chdir(here)
    for file in (tmp_path / "both.jpg", here / "both.jpg", here / "only.jpg"):
        file.touch()
    assert read("both.jpg\nonly.jpg\nsub\\gone.jpg\n/abs.jpg") == [
        *map(str, [tmp_path / "both.jpg", here / "only.jpg", tmp_path / "sub/gone.jpg"]),
        "/abs.jpg",
    ]


def test_on_another_store():
    folder = f"memory://{uuid.uuid4().hex}"
    fsspec.filesystem("memory").pipe(f"{folder}/lists/m.txt", f"./a.jpg\n../b.jpg\n{A}".encode())
    expected = [f"{folder}/lists/a.jpg", f"{folder}/b.jpg", A]
    assert uris_in(f"{folder}/lists/m.txt") == expected


def test_on_a_web_server_that_cannot_seek(tmp_path):
    (tmp_path / "m.parquet").write_bytes(parquet(uri=["a #1.jpg", A]))
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        site = f"http://127.0.0.1:{server.server_port}"
        try:
            assert uris_in(f"{site}/m.parquet") == [f"{site}/a%20%231.jpg", A]
        finally:
            server.shutdown()


@pytest.mark.parametrize(
    "column",
    [
        pa.array([A, None, "", B]),
        pa.array([A, None, "", B], pa.large_string()),
        pa.array([A, None, "", B]).dictionary_encode(),
        pa.array([A, None, "", B], pa.binary()),
    ],
    ids=lambda column: str(column.type),
)
def test_parquet(read, column):
    assert read(parquet(id=range(4), Bild=column), "no suffix") == URIS


def test_gzip_and_a_folder_of_parts(tmp_path):
    (tmp_path / "part-0.csv.gz").write_bytes(gzip.compress(f"uri\n{A}\n".encode()))
    (tmp_path / "part-1.parquet").write_bytes(parquet(uri=[B], thumbnail=["t.jpg"]))
    (tmp_path / "_metadata").write_bytes(b"\0")
    assert sorted(uris_in(str(tmp_path))) == URIS


@pytest.mark.parametrize("content", ["", "\n\n", "uri\n", "id,uri\n", parquet(uri=[])], ids=len)
def test_a_manifest_may_be_empty(read, content):
    assert read(content) == []


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("id,label\n1,cat\n", "names no images"),
        ("left,right\na.jpg,b.jpg\n", "several columns .*'left', 'right'"),
        (f'uri,note\n{A},ok\n{A},"open\n{B},lost\n', "quotation mark in line 3"),
        (f'["{A}"]', "JSON"),
        (b"PK\x03\x04\x14\0", "save the list as CSV"),
        (b"\xff\xd8\xff\xe0\0\x10JFIF\0" + bytes(range(256)), "not text"),
        (parquet(id=[1]), "no column of paths"),
        (parquet(uri=URIS)[:-20], "cut short"),
        (gzip.compress(A.encode())[:-9], "cut short"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "bytes",
)
def test_a_bad_manifest_is_named_with_the_cause(read, content, words):
    with pytest.raises(UserError, match=f"manifest.csv .*{words}"):
        read(content)


def test_a_missing_manifest(tmp_path):
    with pytest.raises(UserError, match="does not exist"):
        next(read_manifest(str(tmp_path / "none.csv")))


def test_entries_come_before_the_end_is_read(tmp_path):
    (tmp_path / "m.txt").write_text(f"{A}\n" * 5000 + "\0")
    entries = read_manifest(str(tmp_path / "m.txt"))
    assert [entry.uri for entry in islice(entries, 5000)] == [A] * 5000
    with pytest.raises(UserError):
        next(entries)


@settings(derandomize=True, deadline=None, database=None)
@given(
    names=st.lists(st.text("aé写 ,;|\t\"'%#+[]", max_size=8), min_size=1, max_size=5),
    note=st.text('a ,;|\t"\n', max_size=8),
    separator=st.sampled_from(",;\t|"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_table_that_csv_writes_is_read_back(names, note, separator, encoding):
    expected = [f"s3://b/{name}.jpg" for name in names]
    table = io.StringIO()
    csv.writer(table, delimiter=separator).writerows(
        [("note", "uri"), *((note, u) for u in expected)]
    )
    fsspec.filesystem("memory").pipe("/table.csv", table.getvalue().encode(encoding))
    assert uris_in("memory://table.csv") == expected


def lines_named(message):
    spans = re.findall(r"lines? (\d+)(?:-(\d+))?", message)
    return {number for a, b in spans for number in range(int(a), int(b or a) + 1)}


def test_lines_without_an_image_are_named(read, caplog):
    content = f"March\nid,uri\n1,{A}\n2,\n\n# 3,{A}\n4\n{B}\n5,Doe, Jane.jpg\nid,uri\n"
    assert read(content)[:2] == URIS
    assert [message.partition(": ")[2] for message in caplog.messages] == [
        "no image is named in line 1, line 4, lines 6-7",
        "the cells do not fit the columns in lines 8-9",
    ]


def test_empty_cells_of_parquet_are_named(read, caplog):
    assert read(parquet(uri=[A, None, "", B])) == URIS
    assert "no image is named in rows 2-3" in caplog.text


def test_a_cell_may_be_very_long(read, caplog):
    long = "x" * 300_000
    assert read(f'path,note\n{A},{long}\n{B},"{long}"\n') == URIS
    assert not caplog.messages


@pytest.mark.parametrize("number", [0, 1, 498, 499, 599])
def test_a_stray_quote_in_any_row_names_its_line(read, number):
    rows = [f"{n}.png," + '"' * (n == number) + "caption " * 40 for n in range(600)]
    with pytest.raises(UserError, match=f"quotation mark in line {number + 2};"):
        read("\n".join(["path,note", *rows]))


def test_two_stray_quotes_swallow_nothing(read, caplog):
    assert read(f'uri,note\n{A},"open\n{B},x\n{A},disk 5"\n{B},y\n') == URIS * 2
    assert "look stray" in caplog.text
    assert lines_named(caplog.messages[0]) == {2, 3, 4}


# "@" becomes the line's number, so that any entry shows which line it is from.
PIECES = [*'"""\',;\t|# @', '""', "uri@", "@.jpg"]
NOISE = st.lists(st.sampled_from(PIECES), max_size=3).map("".join)


@settings(
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=300,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    header=st.sampled_from(["", "uri,note", "id,path,note", "Title\nnote,url"]),
    noise=st.lists(st.tuples(NOISE, NOISE, NOISE, st.booleans()), min_size=1, max_size=8),
    separator=st.sampled_from(",;\t|"),
    sample_lines=st.sampled_from([4, 500]),
)
def test_every_line_ends_as_an_image_or_in_a_message(
    caplog, monkeypatch, header, noise, separator, sample_lines
):
    monkeypatch.setattr(text, "_SAMPLE_LINES", sample_lines)
    caplog.clear()
    lines = header.replace(",", separator).splitlines()
    first = len(lines) + 1
    for number, (before, after, end, has_id) in enumerate(noise, first):
        line = separator.join([*[f"{before}@"] * has_id, "s3://b/@.jpg", f"{after}@{end}"])
        lines.append(line.replace("@", f"n{number}n"))
    fsspec.filesystem("memory").pipe("/fuzz.csv", "\n".join(lines).encode())
    try:
        entries = uris_in("memory://fuzz.csv")
    except UserError as error:
        assert lines_named(str(error)) or "--uri-column" in str(error)
        return
    taken = set(map(int, re.findall(r"n(\d+)n", " ".join(entries))))
    unexplained = set(range(first, len(lines) + 1)) - lines_named(" ".join(caplog.messages))
    assert unexplained <= taken
    assert len(unexplained) <= len(entries)


@pytest.mark.parametrize(("on_disk", "listed"), [("NFC", "NFD"), ("NFD", "NFC")])
def test_a_name_in_the_other_normal_form(read, tmp_path, on_disk, listed):
    file = tmp_path / normalize(listed, "Köln") / normalize(on_disk, "été/café.jpg")
    file.parent.mkdir(parents=True)
    file.touch()
    names = [normalize(listed, "Köln/été/café.jpg"), normalize(on_disk, str(file))]
    assert read("\n".join(names)) == [str(file)] * 2


def test_names_are_found_in_an_ascii_locale(tmp_path):
    folder = tmp_path / "Köln"
    folder.mkdir()
    (folder / normalize("NFD", "café.jpg")).write_bytes(b"x")
    (folder / "m.txt").write_text("café.jpg\n")
    program = (
        "import sys; from transforms import inputs, storage;"
        "((uri, *_),) = inputs.read_manifest(sys.argv[1] + '/m.txt');"
        "listed = [file.uri for file in storage.listing.files(sys.argv[1])];"
        "print(sys.getfilesystemencoding(), ascii(uri), uri in listed, storage.read_bytes(uri))"
    )
    environment = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0"}
    printed = subprocess.check_output([sys.executable, "-c", program, folder], env=environment)
    uri = str(folder / normalize("NFD", "café.jpg"))
    assert printed.decode().strip() == f"ascii {uri!a} True b'x'"
