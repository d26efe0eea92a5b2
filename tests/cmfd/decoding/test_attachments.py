"""What e-mails, Outlook messages and PDFs carry."""

import base64
import binascii
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cmfd.decoding.attachments import unpack, unpacking
from tests import mails

PHOTO = random.Random(0).randbytes(5000)
FILES = [("Müller, 1.png", PHOTO), ("b.png", PHOTO[:300]), ("b.png", PHOTO[:200])]
KINDS = ["eml", "msg", "pdf"]


def unpacked(kind, data, max_bytes=10**6):
    """Each name with its bytes or its failure's status; then the whole file's failure, if any."""
    batch = unpack(kind, data, 0, max_bytes)
    found = [(name, getattr(content, "status", content)) for name, content in batch.files]
    return [*found, batch.failure.status] if batch.failure else found


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=10, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.tuples(st.text("aé猫😀\"';%=,", min_size=1, max_size=70), st.binary()), max_size=3)
)
def test_any_files_come_back_with_their_names(kind, files):
    files = [(f"a{name}.png", data) for name, data in files]
    assert sorted(unpacked(kind, getattr(mails, kind)(files))) == sorted(files)


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_past_the_limit_costs_only_itself(kind):
    found = unpacked(kind, getattr(mails, kind)(FILES), max_bytes=999)
    assert set(found) == {(FILES[0][0], "too_large"), *FILES[1:]}


def test_batches_are_bounded(monkeypatch):
    monkeypatch.setattr(unpacking, "BATCH_BYTES", 0)
    data = mails.pdf([(f"{n}.png", bytes(50_000)) for n in range(3)])
    batches = [unpack("pdf", data, first, 10**6) for first in range(3)]
    assert [(len(each.files), each.has_more) for each in batches] == [(1, True)] * 2 + [(1, False)]


def test_forwarded_messages_are_read():
    assert unpacked("eml", mails.eml([("old.eml", mails.message(FILES))])) == FILES
    assert unpacked("msg", mails.msg([("old", [("older", FILES)])])) == FILES
    inner = mails.eml(FILES)
    encoded = mails.eml([("old.eml", inner)]).replace(b"image/png", b"message/rfc822")
    assert unpacked("eml", encoded) == [("old.eml", inner)]


@pytest.mark.parametrize(
    "saved",
    [
        lambda mail: mail.replace(b"\n", b"\r\n"),
        lambda mail: b"\xef\xbb\xbf\n" + mail,
        lambda mail: mail.decode().encode("utf-16"),
        lambda mail: b"%d   \n%s<plist/>" % (len(mail), mail),
        lambda mail: b"From a Mon\n" + mails.eml([]) + b"\nFrom b Tue\n" + mail,
    ],
    ids=["windows", "bom", "utf-16", "emlx", "mbox"],
)
def test_the_ways_in_which_mail_is_saved(saved):
    assert unpacked("eml", saved(mails.eml(FILES))) == FILES


@pytest.mark.parametrize("written", [b"=?iso-8859-1?Q?=E9.png?=", "é.png".encode(), b"\xe9.png"])
def test_names_that_break_the_standard(written):
    assert unpacked("eml", mails.eml([("NAME", b"a")]).replace(b"NAME", written)) == [
        ("é.png", b"a")
    ]


def test_pictures_without_a_name_or_within_the_text():
    html = f'<img src="data:image/JPEG;base64,{base64.b64encode(PHOTO).decode()}">'
    found = unpacked("eml", mails.eml([(None, b"a")], html=html))
    assert found == [("inline.jpeg", PHOTO), ("inline.png", b"a")]
    lines = b"".join(binascii.b2a_uu(PHOTO[at : at + 45]) for at in range(0, len(PHOTO), 45))
    assert unpacked("eml", b"From: a\n\nbegin 644 a.jpg\n%s`\nend\n" % lines) == [("a.jpg", PHOTO)]


@pytest.mark.parametrize("kind", ["eml", "msg"])
def test_a_message_that_is_cut_or_zeroed_never_loses_a_file_in_silence(kind):
    whole = getattr(mails, kind)(FILES)
    for at in range(400, len(whole) - 400, 211):
        for data in (whole[:at], whole[:at] + bytes(400) + whole[at + 400 :]):
            found = unpacked(kind, data)
            assert found[-1] in ("corrupt", "truncated") or len(found) == len(FILES), at
    assert unpacked("msg", mails.msg(FILES, missing=1)) == [*FILES, "corrupt"]


@pytest.mark.parametrize(
    ("start", "is_read"),
    [
        (b"\x78\x9f\x3e\x22", False),
        (b"-----BEGIN PGP MESSAGE-----", False),
        (bytes.fromhex("3080 06092a864886f70d010703 a080"), False),
        (bytes.fromhex(f"3080 06092a864886f70d010702 {'01' * 30} 2a864886f70d010701 a080"), False),
        (bytes.fromhex(f"3080 06092a864886f70d010702 {'01' * 30} 2a864886f70d010701 0000"), True),
    ],
    ids=["winmail", "pgp", "encrypted", "wrapped", "signature"],
)
def test_what_hides_its_pictures_is_unsupported(start, is_read):
    assert unpacked("eml", mails.eml([("a", start)])) == [
        ("a", start if is_read else "unsupported")
    ]
