import multiprocessing
import threading

import numpy as np
import pytest

from tests.harness.histories import garch_returns
from tests.harness.models import from_the_start
from varstream.models import cores
from varstream.models.model_set import ModelSet
from varstream.stages.config.risk import RiskConfig


@pytest.mark.parametrize("count", [0, 1, 3, 4, 5, 17])
def test_results_keep_their_order(monkeypatch, count):
    monkeypatch.setattr(cores, "CORES", 4)
    assert cores.map_on_cores(str, range(count)) == [str(each) for each in range(count)]


def test_every_core_works_at_once(monkeypatch):
    monkeypatch.setattr(cores, "CORES", 4)
    all_here = threading.Barrier(4, timeout=60)
    assert sorted(cores.map_on_cores(lambda _: all_here.wait(), range(4))) == [0, 1, 2, 3]


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_it_works_in_a_forked_child():
    cores.map_on_cores(str, range(8))
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(cores.map_on_cores, (str, range(2))).get(60) == ["0", "1"]


def test_refits_give_the_same_bits_on_any_number_of_cores(monkeypatch):
    models = ModelSet(RiskConfig(models=["blend", "gjr-skewt", "cqom"]).build_models())
    series = [garch_returns(280, seed) for seed in range(7)]
    new = from_the_start(series)
    found = []
    for count in (1, 5):
        monkeypatch.setattr(cores, "CORES", count)
        states, fits = models.advance(new)
        assert fits["blend", True] == 2 * len(series)
        found.append(states)
    np.testing.assert_array_equal(*found)
