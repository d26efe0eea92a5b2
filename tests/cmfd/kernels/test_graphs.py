import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from cmfd.kernels import components

nodes = st.integers(0, 19)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.tuples(nodes, nodes), max_size=30))
def test_parts_are_what_can_be_reached_numbered_by_their_first_node(edges):
    first, second = np.array(edges, int).reshape(-1, 2).T
    joined = np.eye(20, dtype=bool)
    joined[first, second] = joined[second, first] = True
    lowest = np.linalg.matrix_power(joined, 20).argmax(axis=1)
    assert np.array_equal(components(first, second, 20), np.unique(lowest, return_inverse=True)[1])
