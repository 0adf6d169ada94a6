"""A few seeds of each relation in benchmarks/properties.py, which is also the longer run."""

from functools import cache

import numpy as np
import properties
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st


@cache
def solved(seed):
    drawn = properties.draw(seed)
    return drawn, drawn.solve()


@pytest.mark.parametrize("relation", properties.RELATIONS)
@settings(max_examples=3)
@given(seed=st.integers(0, 11))
def test_a_relation_holds(relation, seed):
    relation(*solved(seed), np.random.default_rng(seed))
