"""cmfd calls private methods of s3fs and gcsfs. A version that changes one must stop the scan."""

import fsspec
import pytest

from transforms import storage
from transforms.errors import UserError
from transforms.storage import StoreError, clients, listing


@pytest.mark.parametrize(
    ("store", "method"),
    [("s3", "_call_s3")]
    + [("gcs", name) for name in ("_call", "_set_session", "_get_params", "_get_headers")],
    indirect=["store"],
)
@pytest.mark.parametrize("changed", [None, lambda self, *, other: None], ids=["gone", "changed"])
def test_a_changed_client_is_named_and_gives_no_failed_rows(store, monkeypatch, method, changed):
    bucket = store.new_bucket()
    store.put(bucket, {"a.png": b"some bytes"})
    assert storage.read_bytes(f"{bucket}/a.png") == b"some bytes"

    clients.client.cache_clear()
    monkeypatch.setattr(fsspec.get_filesystem_class(bucket.partition(":")[0]), method, changed)
    for use in (storage.read_bytes, listing.describe):
        with pytest.raises(
            UserError, match=rf"installed (s3|gcs)fs has changed `{method}`"
        ) as info:
            use(f"{bucket}/a.png")
        assert not isinstance(info.value, StoreError)  # which would become the file's row
