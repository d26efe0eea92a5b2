"""A manifest's columns, where the user names them."""

import csv
import io

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from transforms import storage
from transforms.errors import UserError
from transforms.inputs import Columns, read_manifest

A, B = "s3://b/a.jpg", "s3://b/b, 2.jpg"


def read(content, uri=(), keep=()):
    data = content.encode() if isinstance(content, str) else content
    storage.write_bytes("memory://columns/m", data)
    found = read_manifest("memory://columns/m", Columns(tuple(uri), tuple(keep)))
    return [(entry.written, *entry.kept.values()) for entry in found]


def parquet(**columns):
    pq.write_table(pa.table(columns), file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "claim_no,Straße,path\n007,Köln,a.jpg\n",
        "Export, March\n\n Claim No ; STRASSE ;path\n007; Köln ;a.jpg\n",
        "claim_no;Straße;path\r\n007;Köln;a.jpg\r\n".encode("cp1252"),
        parquet(path=["a.jpg"], Straße=["Köln"], claim_no=["007"]),
    ],
    ids=len,
)
@pytest.mark.parametrize("uri", [[], ["path"]])
def test_values_stay_as_they_are(content, uri):
    assert read(content, uri, ["claim_no", "Straße"]) == [("a.jpg", "007", "Köln")]


@settings(derandomize=True, deadline=None, database=None, max_examples=50)
@given(value=st.text('0aé=# ,;|\t"\n', max_size=8), separator=st.sampled_from(",;\t|"))
def test_any_quoted_value_is_read_back(value, separator):
    writer = csv.writer(table := io.StringIO(), delimiter=separator, quoting=csv.QUOTE_ALL)
    writer.writerows([("note", "uri"), (value, A)])
    assert read(table.getvalue(), keep=["note"]) == [(A, value)]


@pytest.mark.parametrize(
    "cell",
    [
        f'["{A}", null, "{B}"]',
        f"['{A}', '{B}']",
        f"['{A}'\n '{B}']",
        f"[{A}, '{B}']",
        f'{{{A},"{B}",NULL}}',
        f"{A}; {B}",
        f"{A}|{B}|",
    ],
)
def test_a_cell_may_hold_a_list(cell):
    csv.writer(table := io.StringIO()).writerows([("n", "all"), (1, cell), (2, "[]"), (3, B)])
    assert read(table.getvalue(), ["all"], ["n"]) == [(A, "1"), (B, "1"), (B, "3")]


def test_a_cell_may_have_an_image_on_each_line():
    assert read('n,all\n1,"a.jpg\nb.jpg"\n', ["all"], ["n"]) == [("a.jpg", "1"), ("b.jpg", "1")]


def test_a_url_is_not_cut_at_its_separators():
    url = "https://x.org/w_1,h_2/a.jpg?x=1;name=b.jpg"
    assert read(f"link\n{url}\n", ["link"]) == [(url,)]


def test_several_columns_of_parquet_and_a_list():
    table = parquet(n=[1, 2, 3], front=[A, None, None], more=[[B, None], None, [A]])
    assert read(table, ["front", "more"], ["n"]) == [(A, 1), (B, 1), (A, 3)]


def test_a_column_may_be_in_the_paths_of_the_parts(tmp_path):
    storage.write_bytes(f"{tmp_path}/claim=00%2F7/part-0.parquet", parquet(uri=[A]))
    [entry] = read_manifest(str(tmp_path), Columns(keep=("claim",)))
    assert entry.kept == {"claim": "00/7"}


def test_no_value_is_kept_under_the_wrong_heading(caplog):
    table = f"uri,name,claim\n{A},Doe, Jane,7\n{A},Roe\n"
    assert read(table, keep=["claim", "name"]) == [(A, None, None), (A, None, "Roe")]
    assert "no value is kept from line 2" in caplog.text


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (f"id,uri\n1,{A}\n", "no column 'n'; its columns are 'id', 'uri'"),
        (f"{A}\n", "no column 'n'; it has no header"),
        (f"n,n,uri\n1,2,{A}\n", "2 columns named 'n'"),
        (parquet(n=[1], uri=[2]), "int64 in the column 'uri'"),
    ],
    ids=len,
)
def test_a_column_that_cannot_be_used_is_named(content, words):
    with pytest.raises(UserError, match=words):
        read(content, ["uri"], ["n"])
