"""`varstream dead-letters`."""

from typing import Annotated

from typer import Option

from varstream.cli import options
from varstream.errors import UserError


def dead_letters(
    reasons: Annotated[
        list[str] | None,
        Option(
            "--reason",
            metavar="REASON",
            help="Only records refused for this reason, such as too_late. Repeatable.",
        ),
    ] = None,
    keys: Annotated[
        list[str] | None,
        Option("--key", metavar="INSTRUMENT", help="Only records with this key. Repeatable."),
    ] = None,
    resend: Annotated[
        bool, Option("--resend", help="Send the records again, and take them off the list.")
    ] = False,
    as_json: options.Json = False,
    config: options.Config = None,
    kafka: options.Kafka = None,
    redis: options.Redis = None,
    prefix: options.Prefix = None,
) -> None:
    """List the records that the service refused, or send them again.

    The records are grouped by the reason for which they were refused. See
    docs/messages.md#dead-letters.

    \b
    Examples:
      varstream dead-letters
      varstream dead-letters --reason undeliverable --resend
    """
    import asyncio

    from varstream.cli.io import print_json
    from varstream.messages.dead_letters import Reason
    from varstream.reports.terminal.dead_letters import DeadLetterGroups
    from varstream.runtime.kafka.admin import open_admin
    from varstream.runtime.logs import configure_logging
    from varstream.runtime.operations.redrive import DeadLetters
    from varstream.runtime.redis.store import open_store
    from varstream.settings.service import load_settings

    for reason in set(reasons or ()) - set(Reason):
        raise UserError(f"there is no reason {reason!r}; choose from {', '.join(Reason)}")
    settings = load_settings(config, kafka=kafka, redis=redis, prefix=prefix)
    configure_logging(settings.log_level)
    groups, chosen = DeadLetterGroups(), []

    async def work() -> int:
        async with open_admin(settings) as admin, open_store(settings) as store:
            letters = DeadLetters(settings, admin, store)
            async for letter in letters.outstanding():
                if (not reasons or letter.reason in reasons) and (not keys or letter.key in keys):
                    groups.add(letter)
                    if resend:
                        chosen.append(letter)
            return await letters.resend(chosen)

    resent = asyncio.run(work())
    if as_json:
        print_json({"groups": groups.rows(), "resent": resent})
    elif not groups.rows():
        print(f"There are no {'such ' if reasons or keys else ''}dead letters.")
    else:
        groups.show()
        if resend:
            print(f"Sent {resent:,} again. Any that is still refused gets a new dead letter.")
        if resent < len(chosen):
            why = "their dead letters do not hold the whole record"
            if any(letter.feed for letter in chosen):
                why += ", or their feed still refuses them"
            print(f"{len(chosen) - resent:,} cannot be sent: {why}.")
