import numpy as np
import pyarrow as pa

from benchmarks.sizing import bytes_per_row


def test_a_row_costs_what_it_adds_to_a_file():
    masks = [np.random.default_rng(seed).bytes(5000) for seed in range(10)]
    assert 4500 < bytes_per_row(pa.table({"mask": masks})) < 5500
