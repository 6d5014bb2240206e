import asyncio

from varstream.runtime.coalescing import Coalescer


def doubling(calls):
    async def double(items):
        calls.append(items)
        await asyncio.sleep(0)
        return [2 * item for item in items]

    return Coalescer(double)


def test_those_who_ask_together_share_a_call_and_get_their_own_results():
    async def work():
        ask = doubling(calls)

        async def later():
            while not calls:  # the first call is then under way
                await asyncio.sleep(0)
            return await ask(4)

        return await asyncio.gather(ask(1), ask(2), ask(3), later())

    calls = []
    assert asyncio.run(work()) == [2, 4, 6, 8]
    assert calls == [[1, 2, 3], [4]]


def test_an_error_reaches_all_who_shared_the_call_and_nobody_after():
    async def work():
        ask = doubling([])
        return await asyncio.gather(ask(1), ask(None), return_exceptions=True), await ask(3)

    errors, later = asyncio.run(work())
    assert [type(each) for each in errors] == [TypeError, TypeError]
    assert later == 6


def test_one_who_is_cancelled_does_not_cancel_the_others():
    async def work():
        ask = doubling([])
        first, second = asyncio.create_task(ask(1)), asyncio.create_task(ask(2))
        await asyncio.sleep(0)
        first.cancel()
        return await second

    assert asyncio.run(work()) == 4
