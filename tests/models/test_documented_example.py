"""The model in docs/adding-a-model.md works as that page says."""

import importlib
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from tests.harness.histories import closes, garch_returns
from tests.harness.steps import row, run
from varstream.messages.topics import Topic
from varstream.models.catalogue import QUANTILE_MODELS

PAGE = Path(__file__).parents[2] / "docs" / "adding-a-model.md"


def test_one_file_and_one_line_give_a_model_that_streams(tmp_path, monkeypatch):
    (source,) = re.findall(r"```python\n(.*?)```", PAGE.read_text(), re.DOTALL)
    (tmp_path / "mean_absolute.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(
        QUANTILE_MODELS, "mad", importlib.import_module("mean_absolute").MeanAbsolute
    )
    returns = garch_returns(90, seed=1)
    topics = run(closes(returns), models=["mad"])
    means = pd.Series(np.abs(returns)).ewm(alpha=0.06, adjust=False).mean().to_numpy()
    found = [row(each, "mad")["var"] for each in topics[Topic.FORECASTS]]
    assert found == pytest.approx(norm.ppf(0.99) * np.sqrt(np.pi / 2) * means)
    assert row(topics[Topic.BACKTESTS][-1], "mad")["window"] == 90 - 75
