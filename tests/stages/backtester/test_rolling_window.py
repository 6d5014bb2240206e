import numpy as np
import pytest

from tests.harness.histories import day
from tests.harness.steps import Driver
from varstream.messages.topics import Topic
from varstream.stages.backtester.stage import Backtester

FIELDS = ("check_loss", "magnitude_loss", "z2")
RETURNS = 0.01 * np.random.default_rng(0).standard_normal(800)
VAR = 0.015 + 0.005 * np.sin(np.arange(800))


def forecasts(returns, first=0, revision=0, **fields):
    messages = [
        {
            "source": "desk",
            "instrument": "A",
            "as_of": day(number),
            "revision": revision,
            "realized": returns[number],
            "risk": [
                {"model": "m", "confidence": 0.95, "var": VAR[number], "es": 1.2 * VAR[number]},
                {"model": "late", "confidence": 0.95, "var": 0.02, "ready": number > 100},
            ],
        }
        for number in range(first, len(returns))
    ]
    messages[0] |= {"supersedes_from": day(first), **fields} if revision else {}
    return messages


def figures(driver, messages):
    backtests = driver.send(*messages)[Topic.BACKTESTS]
    return [[[row[name] for name in FIELDS] for row in each["results"]] for each in backtests]


def test_the_losses_are_those_of_the_last_250_days():
    found = figures(Driver(Backtester), forecasts(RETURNS))
    for end in (1, 100, 250, 251, 799):
        window = slice(max(end - 250, 0), end)
        loss, var = -RETURNS[1:][window], VAR[window]
        hit = loss > var
        expected = [
            np.where(hit, 0.95 * (loss - var), 0.05 * (var - loss)).mean(),
            (1 + (100 * (loss - var)[hit]) ** 2).sum(),
            1 - (loss / (1.2 * var))[hit].sum() / (0.05 * len(loss)),
        ]
        assert found[end - 1][0] == pytest.approx(expected, rel=1e-6, abs=1e-6)
    assert found[-1][1][2] is None  # it gives no ES


@pytest.mark.parametrize("depth", [1, 10, 250])
def test_a_revision_after_a_restart_ends_with_the_bits_of_a_clean_run(depth):
    wrong, driver = RETURNS.copy(), Driver(Backtester)
    wrong[-min(depth, 200)] = -1e30  # a floating-point sum would never be rid of it
    for start in range(0, 800, 170):
        driver.send(*forecasts(wrong)[start : start + 170])
        driver.restart()
    found = figures(driver, forecasts(RETURNS, 800 - depth, 1))
    assert found == figures(Driver(Backtester), forecasts(RETURNS))[-len(found) :]
    assert len(found) >= depth - 1


def test_a_changed_model_starts_afresh():
    driver = Driver(Backtester)
    driver.send(*forecasts(RETURNS))
    found = figures(driver, forecasts(RETURNS, 600, 1, new_models=["m"]))
    clean = figures(Driver(Backtester), forecasts(RETURNS, 600))
    assert [each[0] for each in found] == [each[0] for each in clean]


@pytest.mark.parametrize("size", [7, 96, 170])
def test_batches_and_restarts_leave_the_same_bytes_through_revisions(size):
    messages = [
        *forecasts(RETURNS[:700]),
        *forecasts(RETURNS[:690], 500, 1),
        *forecasts(RETURNS, 680, 2, new_models=["late"]),
    ]
    whole, broken = Driver(Backtester), Driver(Backtester)
    expected, found = figures(whole, messages), []
    for start in range(0, len(messages), size):
        found += figures(broken, messages[start : start + size])
        broken.restart()
    assert (found, broken.tables) == (expected, whole.tables)


def test_a_hit_keeps_the_scale_of_its_own_day():
    messages = forecasts(np.array([0.0, -2.0, 0.0]))
    messages[1]["unit"] = "USD"  # and the next says nothing, which stands for log returns
    magnitudes = [each[0][1] for each in figures(Driver(Backtester), messages)]
    assert magnitudes == pytest.approx([1 + (2 - VAR[0]) ** 2] * 2)
