"""`python -m tests.faults.saboteur HARM[,HARM] serve ...`: the real service, with faults planted.

`kill:<step>` and `freeze:<step>` send the process SIGKILL or SIGSTOP at a step of the commit order,
in the third batch of the role that is named last. With `:<text>` after that, it is in the first
batch that holds the text. The others change the service itself.
"""

import asyncio
import itertools
import os
import signal
import sys

from varstream.cli.main import main
from varstream.runtime import runner
from varstream.runtime.kafka.producer import Publisher
from varstream.runtime.redis import store

STEPS = ("before_step", "after_step", "while_publishing", "after_publishing", "after_writing")


def strike_at(number, step, text=None):
    batches, chosen = itertools.count(1), set()

    def is_chosen(role, records):
        if text:
            return any(text.encode() in each.value for each in records)
        # A universe's first batches hold only positions, and its later ones are the harder test.
        is_later = any(b'"close"' in each.value or b'"bars"' in each.value for each in records)
        return (role != "covariance" or is_later) and next(batches) == 3

    def strike(at):
        if at == step and asyncio.current_task() in chosen:
            chosen.clear()
            os.kill(os.getpid(), number)

    async def apply(self, held, records, end, real=runner.Runner._apply):
        if records and self.role == sys.argv[-1] and is_chosen(self.role, records):
            chosen.add(asyncio.current_task())
        strike("before_step")
        return await real(self, held, records, end)

    async def publish(self, messages, real=Publisher.publish):
        strike("after_step")
        if step == "while_publishing" and asyncio.current_task() in chosen:
            halves = {topic: batch[: len(batch) // 2] for topic, batch in messages.items()}
            await real(self, halves)
            strike(step)
        await real(self, messages)
        strike("after_publishing")

    async def commit(*arguments, real=store.Store.commit):
        written = await real(*arguments)
        strike("after_writing")
        return written

    runner.Runner._apply, Publisher.publish, store.Store.commit = apply, publish, commit


def slow_network():
    async def send(*arguments, real=Publisher._send):
        await asyncio.sleep(0.1)
        await real(*arguments)

    Publisher._send = send


def no_offset_check():
    check = "(redis.call('GET', offset) or '') == ARGV[at + 1]"
    assert check in store._COMMIT
    store._COMMIT = store._COMMIT.replace(check, "true")


def no_wait_for_acknowledgements():
    sending = []

    async def send(*arguments, real=Publisher._send):
        sending.append(asyncio.create_task(real(*arguments)))

    Publisher._send = send


if __name__ == "__main__":
    for harm in sys.argv.pop(1).split(","):
        name, *where = harm.split(":")
        if where:
            strike_at({"kill": signal.SIGKILL, "freeze": signal.SIGSTOP}[name], *where)
        else:
            globals()[name]()
    main()
