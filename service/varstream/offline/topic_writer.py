"""Each output topic as a JSON Lines file."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from varstream.errors import UserError
from varstream.messages.topics import Topic
from varstream.stages.core.records import Outgoing

Writer = Callable[[Topic, Sequence[Outgoing]], None]


@contextmanager
def topic_files(directory: Path) -> Iterator[Writer]:
    """Write `<topic>.jsonl`, also where a topic stays empty, so that no stale file remains."""
    topics = [
        topic
        for topic in Topic
        if topic not in (Topic.RETURNS, Topic.POSITIONS, Topic.UNIVERSES, Topic.ORIGINS)
    ]

    def write(topic: Topic, messages: Sequence[Outgoing]) -> None:
        if topic in files:
            files[topic].writelines(message.value + b"\n" for message in messages)

    try:
        directory.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            files = {
                topic: stack.enter_context((directory / f"{topic}.jsonl").open("wb"))
                for topic in topics
            }
            yield write
    except OSError as error:
        raise UserError(
            f"cannot write to {directory}: {error.strerror}; choose another with --out"
        ) from None
