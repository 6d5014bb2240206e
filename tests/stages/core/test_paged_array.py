import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tests.harness.steps import write
from varstream.stages.core.paged_array import PAGE, PagedArray

ROW = np.dtype("S13")
STEPS = st.tuples(st.sampled_from(["append", "truncate", "drop", "save"]), st.integers(0, 200))


def saved(array, tables):
    writes = {}
    array.save(writes, "A")
    write({"rows": writes}, tables)
    return writes


@given(st.lists(STEPS, max_size=15))
def test_it_holds_what_a_list_would_and_redis_holds_the_same(steps):
    array, tables, rows, first = PagedArray(ROW.itemsize), {}, [], 0
    for number, (step, size) in enumerate([*steps, ("save", 0)]):
        if step == "append":
            for index in range(size):
                rows.append(b"%06d/%06d" % (number, index))
                array.append(rows[-1])
        elif step == "truncate":
            del rows[max(len(rows) - size, first) :]
            array.truncate(len(rows))
        elif step == "drop":
            array.drop_before(first := min(first + size, len(rows)))
        else:
            saved(array, tables)
            assert set(tables["rows"]) == {f"{page}/A" for page in array.pages}
            array = PagedArray(ROW.itemsize)
            array.load(tables["rows"], "A", first, len(rows))
        assert array.view(ROW).tolist() == rows[first:]


def test_a_commit_writes_only_the_new_rows():
    array, tables = PagedArray(ROW.itemsize), {}
    for _ in range(3 * PAGE // ROW.itemsize):
        array.append(bytes(ROW.itemsize))
        assert sum(map(len, saved(array, tables).values())) == ROW.itemsize
    assert saved(array, tables) == {}
