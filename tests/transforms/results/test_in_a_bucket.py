"""An output on a store that falters, or under a narrow policy."""

from datetime import UTC, datetime
from functools import partialmethod

import pyarrow as pa
import pytest

from tests import stores
from transforms import audit, read_results, read_runs, results
from transforms.results import folder, schema
from transforms.storage import StoreError, failures

URIS = [f"{number}.png" for number in range(5)]
NO_CONTENT = [("Content-Length", "0")]


@pytest.fixture(params=["whole", "in ranges"])
def output(request, store, monkeypatch, quick_retries):
    """Its reader outlasts more failures than that of an image, which costs only a row."""
    monkeypatch.setattr(failures, "BACKOFF_SECONDS", ())
    if request.param == "in ranges":
        monkeypatch.setattr(folder, "_READ_WHOLE_BYTES", 0)
        monkeypatch.setattr("transforms.storage.reading.FIRST_RANGE_BYTES", 4096)
    output, now = f"{store.new_bucket()}/out", datetime.now(UTC)
    rows = pa.Table.from_pylist([{"uri": uri, "scanned_at": now} for uri in URIS], schema.RESULTS)
    results.write_file(output, "results/a.parquet", rows)
    results.write_file(output, results.run_file("a"), pa.Table.from_pylist([{}], schema.RUNS))
    return output


@pytest.fixture
def answering(monkeypatch):
    """Have a function change the status of the store's answers."""
    ask_upstream = stores._Forward.ask_upstream

    def ask(request, change, body):
        status, headers, content = ask_upstream(request, body)
        changed = change(request, status)
        return (status, headers, content) if changed == status else (changed, NO_CONTENT, b"")

    return lambda change: monkeypatch.setattr(
        stores._Forward, "ask_upstream", partialmethod(ask, change)
    )


def test_results_are_read_though_every_request_meets_a_503(store, output, answering):
    store.proxy.requests.clear()
    answering(lambda _, status: status if len(store.proxy.requests) % 3 == 0 else 503)
    assert read_results(output)["uri"].to_pylist() == URIS
    assert len(read_runs(output)) == 1
    assert len(store.proxy.requests) >= 3 * 6


def test_a_503_that_lasts_is_named_and_gives_no_partial_table(store, output, answering):
    store.proxy.requests.clear()
    read_results(output)
    for answered in range(len(store.proxy.requests)):
        store.proxy.requests.clear()
        answering(lambda _, status, n=answered: 503 if len(store.proxy.requests) > n else status)
        with pytest.raises(StoreError, match=f"cannot (list|read) {output}/.*: the store failed"):
            read_results(output)


def test_an_output_under_a_policy_for_one_prefix(store, answering):
    """Such a policy refuses, and does not report missing, a key that is not there."""
    answering(
        lambda request, status: 403 if status == 404 and request.command != "DELETE" else status
    )
    output = f"{store.new_bucket()}/out"
    results.prepare(output)
    assert audit.gone.read(output) == set()

    store.proxy.fail(r"GET \S*/00000000_schema\.parquet", 403)
    with pytest.raises(StoreError, match="access was refused"):  # as it is there
        results.prepare(output)
    store.proxy.fail("", 403)
    with pytest.raises(StoreError, match="access was refused"):  # as nothing says that it is not
        audit.gone.read(output)
