"""Testing hooks by sending each an alert that is marked as a sample."""

import datetime as dt
from collections.abc import Mapping
from contextlib import aclosing

from varstream.errors import UserError
from varstream.messages.alerts import Alert
from varstream.runtime.notifier.senders.base import SendError
from varstream.runtime.notifier.senders.factory import make_sender
from varstream.runtime.retry import gather_or_cancel
from varstream.settings.hooks import Hook


async def try_hooks(hooks: Mapping[str, Hook]) -> dict[str, str | None]:
    """Send the sample to every hook. Return each one's error, or None where it succeeded."""
    alert = _sample(dt.datetime.now(dt.UTC)).model_dump_json(exclude_unset=True)

    async def attempt(name: str) -> str | None:
        try:
            async with aclosing(make_sender(name, hooks[name])) as sender:
                await sender.send([alert])
        except (SendError, UserError) as error:
            return str(error)
        return None

    return dict(zip(hooks, await gather_or_cancel(map(attempt, hooks)), strict=True))


def _sample(now: dt.datetime) -> Alert:
    revision = int(now.timestamp() * 1000)  # a new id each time, or a receiver would drop it
    return Alert.model_construct(
        id=f"sample/SAMPLE/{now.date()}/{revision}/ewma-normal/0.99/zone_changed",
        kind="zone_changed",
        severity="critical",
        source="sample",
        instrument="SAMPLE",
        date=now.date(),
        revision=revision,
        summary="A sample from `varstream hooks test`: nothing is wrong",
        model="ewma-normal",
        confidence=0.99,
        realized=-0.031,
        var=0.023,
        window=250,
        exceptions=10,
        zone="red",
        previous_zone="yellow",
    )
