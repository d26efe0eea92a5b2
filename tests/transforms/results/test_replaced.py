from tests.stored_rows import row, store
from transforms.results import replaced_rows


def test_a_flagged_content_is_listed_once_another_has_taken_its_place(tmp_path):
    history = {  # each letter is a day's content, in capitals if it was flagged
        "overwritten": "Ab",
        "rescanned": "AAb",
        "twice": "ABC",
        "cleared": "Aab",
        "restored": "AbA",
        "honest": "ab",
    }
    for day in range(3):
        days = {uri: letters[day] for uri, letters in history.items() if day < len(letters)}
        rows = [row(uri=uri, sha256=x.lower(), forged=x.isupper()) for uri, x in days.items()]
        store(tmp_path, day + 1, *rows)

    batches = replaced_rows(tmp_path, ["uri", "sha256", "scanned_at"])
    found = [each for batch in batches for each in batch.to_pylist()]
    assert sorted((each["uri"], each["sha256"], each["scanned_at"].day) for each in found) == [
        ("overwritten", "a", 1),
        ("rescanned", "a", 2),
        ("twice", "a", 1),
        ("twice", "b", 2),
    ]
