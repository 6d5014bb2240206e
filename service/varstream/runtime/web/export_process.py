"""Making an export in a process of its own, whose work and memory are not the worker's."""

import asyncio
import os
import sys
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import orjson
from pydantic import BaseModel, SecretStr

from varstream.runtime.operations.export_request import ExportRequest
from varstream.settings.security import KafkaSecurity, RedisSecurity
from varstream.settings.service import Settings

MOST_SECONDS = 30 * 60
MOST_BYTES = 4 << 30
"""Of the temporary files of all downloads. It must stay below the size of /tmp in deploy/."""

_LOOK_EVERY = 0.25  # seconds
_ADVICE = "ask for fewer dates or one portfolio, or run `varstream export`"


class ExportJob(BaseModel):
    """It carries the worker's logins, so it goes through a pipe and never on a command line."""

    request: ExportRequest
    path: Path
    kafka: str
    redis: str
    kafka_security: KafkaSecurity
    redis_security: RedisSecurity
    prefix: str
    batch_size: int

    @classmethod
    def of(cls, settings: Settings, request: ExportRequest, path: Path) -> Self:
        shared = cls.model_fields.keys() & Settings.model_fields.keys()
        return cls(request=request, path=path, **{name: getattr(settings, name) for name in shared})

    def settings(self) -> Settings:
        """Not from the environment, which may name other servers than the worker uses."""
        shared = {name: value for name, value in self if name in Settings.model_fields}
        return Settings.model_construct(**shared)

    def encode(self) -> bytes:
        def reveal(value: Any) -> str:
            return value.get_secret_value() if isinstance(value, SecretStr) else str(value)

        return orjson.dumps(self.model_dump(by_alias=True), default=reveal)


class ExportOutcome(BaseModel):
    status: int = 200
    error: str = ""
    dates: tuple[str, str] = "", ""
    """The first and the last in the file."""
    complete: bool = True


async def run_export(
    job: ExportJob, is_wanted: Callable[[], bool], folders: Collection[Path]
) -> ExportOutcome:
    """The job's path must be in a folder of its own, which also takes the temporary files.

    `folders` are those of all downloads that are under way, this one among them.
    """
    folder, deadline = job.path.parent, time.monotonic() + MOST_SECONDS
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-P", "-m", "varstream.exports"),
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "TMPDIR": str(folder)},
        start_new_session=True,  # Ctrl-C is for the worker, which then ends this process
    )
    answer = asyncio.ensure_future(process.communicate(job.encode()))
    try:
        while not (await asyncio.wait([answer], timeout=_LOOK_EVERY))[0]:
            if not is_wanted():
                return ExportOutcome(status=408, error="the client has gone")
            if time.monotonic() > deadline or sum(map(_size, folders)) > MOST_BYTES:
                return ExportOutcome(status=413, error=f"it is too large to download; {_ADVICE}")
    finally:
        if process.returncode is None:
            with suppress(ProcessLookupError):
                process.kill()
        await asyncio.wait([answer])
    if process.returncode:
        raise RuntimeError(f"the export's process ended with status {process.returncode}")
    return ExportOutcome.model_validate_json(answer.result()[0])


def _size(folder: Path) -> int:
    total = 0
    for directory, _, names in os.walk(folder):
        for name in names:
            with suppress(FileNotFoundError):
                total += Path(directory, name).stat().st_size
    return total
