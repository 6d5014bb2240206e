import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.harness.histories import action, bar, closes, day
from tests.harness.steps import Driver, run
from varstream.messages.topics import Topic
from varstream.stages.covariance.stage import CovarianceStage

RETURNS = np.random.default_rng(0).normal(0, 0.01, (40, 3))


def definition(members="ABC", decay=0.94, issued=0):
    fields = {"kind": "definition", "universe": "u", "issued": issued, "decay": decay}
    return {**fields, "instruments": list(members)}


def universe(members="ABC", decay=0.94):
    driver = Driver(CovarianceStage)
    driver.send(definition(members, decay))
    return driver


def member(name, number, realized):
    fields = {"kind": "close", "universe": "u", "revision": 0, "realized": float(realized)}
    return {**fields, "instrument": name, "date": day(number)}


def members(returns):
    """Day by day; NaN is a day without a return."""
    found = np.ndenumerate(returns)
    return [member("ABC"[index], number, x) for (number, index), x in found if not np.isnan(x)]


def deadline(number):
    return {"kind": "deadline", "universe": "u", "date": day(number)}


def square(message):
    matrix = np.zeros((len(message["instruments"]),) * 2)
    for index, values in enumerate(message["covariance"]):
        matrix[index, : index + 1] = matrix[: index + 1, index] = values
    return matrix


def textbook(returns, decay=0.94):
    weights = (1 - decay) * decay ** np.arange(len(returns) - 1, -1, -1)
    weights[0] = decay ** (len(returns) - 1)
    return returns.T @ (weights[:, None] * returns)


@pytest.mark.parametrize("decay", [0.94, 0.97])
def test_with_full_data_each_day_is_the_textbook_matrix(decay):
    found = universe(decay=decay).send(*members(RETURNS))
    assert [each["as_of"] for each in found[Topic.COVARIANCE]] == [day(n) for n in range(40)]
    for days, message in enumerate(found[Topic.COVARIANCE], start=1):
        assert square(message) == pytest.approx(textbook(RETURNS[:days], decay), rel=1e-11, abs=0)


@given(st.randoms(use_true_random=False), st.floats(0, 0.6))
def test_the_order_in_which_members_arrive_does_not_matter(rng, holidays):
    messages = [each for each in members(RETURNS[:12]) if rng.random() >= holidays]
    queues = {name: [each for each in messages if each["instrument"] == name] for name in "ABC"}
    turns = rng.sample([each["instrument"] for each in messages], len(messages))
    shuffled = [queues[name].pop(0) for name in turns]
    first, second = (universe().send(*each, deadline(11)) for each in (messages, shuffled))
    assert first == second
    for message in first[Topic.COVARIANCE]:
        assert np.linalg.eigvalsh(square(message)).min() > -1e-18


def test_a_holiday_is_listed_and_does_not_lower_the_variance():
    returns = RETURNS[:6].copy()
    returns[4, 1] = np.nan
    found = universe().send(*members(returns))[Topic.COVARIANCE]
    assert [each["missing"] for each in found] == [[], [], [], [], ["B"], []]
    own = np.delete(returns[:, 1:2], 4, axis=0)
    assert square(found[-1])[1, 1] == pytest.approx(textbook(own)[0, 0], rel=1e-12)


def test_series_seen_only_in_pairs_give_a_positive_semi_definite_matrix():
    pairs = np.array([[1, 1, np.nan], [np.nan, 1, 1], [1, np.nan, -1]])
    returns = np.tile(pairs, (13, 1)) * RETURNS[:39, :1]
    found = universe().send(*members(returns), deadline(38))
    assert np.linalg.eigvalsh(square(found[Topic.COVARIANCE][-1])).min() > -1e-18


def test_a_silent_member_is_awaited_until_the_deadline_and_a_late_one_is_not_lost():
    driver = universe("AB")
    assert driver.send(member("A", 0, 0.01), member("A", 1, 0.01)) == {}
    (first,) = driver.send(deadline(0), deadline(0))[Topic.COVARIANCE]
    assert (first["missing"], first["covariance"]) == (["B"], [[1e-4], [0, 0]])
    again, second = driver.send(member("B", 0, 0.02), member("B", 1, 0.0))[Topic.COVARIANCE]
    assert (again["revision"], again["supersedes_from"], again["missing"]) == (1, day(0), [])
    assert driver.output.outcomes == {"late": 1, "applied": 1}
    assert square(second) == pytest.approx(textbook(np.array([[0.01, 0.02], [0.01, 0]])))


def test_a_member_that_stays_silent_is_no_longer_waited_for_until_it_is_back():
    driver = universe("AB")
    driver.send(member("B", 0, 0.01))
    for number in range(6):
        closed = driver.send(member("A", number, 0.01))[Topic.COVARIANCE]
        assert bool(closed) == (number not in (1, 2, 3))
        driver.send(deadline(number))
    assert driver.send(member("B", 6, 0.01), member("A", 6, 0.01), member("A", 7, 0.01))[
        Topic.COVARIANCE
    ][-1]["as_of"] == day(6)


def test_members_can_be_added_removed_and_reordered():
    driver = universe()
    driver.send(*members(RETURNS[:39]))
    driver.send(definition("CDA", issued=2), definition("AB", issued=1))
    driver.restart()
    found = driver.send(*members(RETURNS), member("D", 39, 0.01))[Topic.COVARIANCE][-1]
    assert square(found)[::2, ::2] == pytest.approx(textbook(RETURNS[:, ::-2]), rel=1e-11)
    assert square(found)[1, 1] == pytest.approx(1e-4)


def test_a_large_universe_publishes_many_corrections_of_one_day_once():
    names = [f"member {number}" for number in range(100)]
    returns = np.random.default_rng(2).normal(0, 0.01, (31, 100))
    driver = universe(names)
    driver.send(*(member(names[i], number, x) for (number, i), x in np.ndenumerate(returns[:30])))
    for last in (28, 29):  # the second starts from a state that the first has left in memory
        returns[last] *= 2
        for name, own in zip(names, returns.T, strict=True):
            changes = {day(number): own[number] for number in range(last, 30)}
            fields = {"kind": "returns", "universe": "u", "instrument": name, "revision": last}
            assert driver.send(fields | {"supersedes_from": day(last), "returns": changes}) == {}
        found = driver.send({"kind": "republish", "universe": "u"})[Topic.COVARIANCE]
        assert [each["as_of"] for each in found] == [day(number) for number in range(last, 30)]
        assert (found[0]["supersedes_from"], found[0]["revision"]) == (day(last), 100 * (last - 27))
        np.testing.assert_allclose(square(found[-1]), textbook(returns[:30]), rtol=0, atol=1e-18)


def test_a_large_matrix_is_split_into_parts_that_fit_a_message():
    names = [f"member {number}" for number in range(600)]
    returns = np.random.default_rng(1).normal(0, 1e-3, 600)
    driver = universe(names)
    assert driver.send(*map(member, names, [0] * 600, returns)) == {}  # it may yet be superseded
    parts = driver.send({"kind": "republish", "universe": "u"})[Topic.COVARIANCE]
    assert max(len(each.value) for each in driver.output.messages[Topic.COVARIANCE]) < 1_000_000
    assert [(each["part"], each["parts"]) for each in parts] == [(n, 5) for n in range(5)]
    assert all(len(each["covariance"][0]) == each["first_row"] + 1 for each in parts)
    whole = square(parts[0] | {"covariance": [row for each in parts for row in each["covariance"]]})
    np.testing.assert_allclose(whole, np.outer(returns, returns), rtol=1e-12)


def test_a_member_whose_last_close_is_withdrawn_does_not_seem_to_be_still_trading():
    own = closes([100, 101, 102, 101, 103, 104], field="price")
    feed = [*closes([50, 51, 52], "B", "price"), *own[:3], bar(3, "12:00", 101.5), *own[3:]]
    topics = run(
        [*feed, action("withdraw", 5)],
        universes={"u": {"instruments": ["A", "B"]}},
        portfolios={"desk": {"positions": {"A": 1e6}}},
    )
    assert topics[Topic.COVARIANCE][-1]["as_of"] == day(4)
