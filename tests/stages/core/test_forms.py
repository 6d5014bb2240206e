import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from varstream.stages.core.forms import GAP, LONGEST_NUMBER, Form

FINITE = st.floats(allow_nan=False, allow_infinity=False)


@given(arrays(float, array_shapes(min_dims=2, max_dims=2), elements=FINITE), st.data())
def test_a_filled_form_reads_back_as_the_chosen_numbers(table, data):
    columns = data.draw(st.lists(st.integers(0, table.shape[1] - 1)))
    form = Form(b'{"a,]":[%b]}' % b",".join([GAP] * len(columns)), columns)
    texts = [bytes(text) for text in form.fill(table)]
    assert [json.loads(text)["a,]"] for text in texts] == table[:, columns].tolist()


@pytest.mark.parametrize("number", [-2.2250738585072014e-308, -1.2345678901234568e-5, -1e16 / 3])
def test_the_longest_numbers_fit_the_room_that_is_kept_for_them(number):
    (text,) = Form(GAP, [0]).fill(np.array([[number]]))
    assert len(text) <= LONGEST_NUMBER


def test_a_table_that_is_too_narrow_is_refused():
    with pytest.raises(ValueError, match="lacks a column"):
        Form(GAP, [2]).fill(np.zeros((1, 2)))
