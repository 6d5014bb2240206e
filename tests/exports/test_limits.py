"""An export ends with a reason when Kafka goes away, or when the downloads fill the disk."""

import asyncio
import itertools
from types import SimpleNamespace

import pytest

from tests.harness.steps import Record
from varstream.exports.reading import sources
from varstream.runtime.kafka.admin import Watermarks
from varstream.runtime.monitoring.lag import Progress
from varstream.runtime.operations.export_request import ExportRequest
from varstream.runtime.retry import OutageError
from varstream.runtime.web import export_process
from varstream.settings.service import load_settings
from varstream.stages.core.roles import Role


def test_a_broker_that_falls_silent_ends_the_export(monkeypatch):
    """Ten seconds pass at each look at the clock. Only time without records counts."""
    record, taken = Record(0, b"A", b'{"id":"varstream/A"}'), []

    async def read(*_):
        for records in [[], [], [record]] * 10 + [[]] * 20:
            yield records

    async def watermarks(_):
        return {0: Watermarks(0, 99)}

    async def main():
        source = sources.Sources(load_settings(), SimpleNamespace(watermarks=watermarks), None)
        source.progress[Role.BACKTESTER] = {0: Progress(0, 99)}
        async for forecasts in source.forecasts(0):
            taken.extend(forecasts)

    monkeypatch.setattr(sources, "read", read)
    monkeypatch.setattr(sources, "time", SimpleNamespace(monotonic=itertools.count(0, 10).__next__))
    with pytest.raises(OutageError, match="has stopped sending the forecasts"):
        asyncio.run(main())
    assert len(taken) == 10


def test_files_that_are_still_being_sent_count_towards_the_room(tmp_path, monkeypatch):
    monkeypatch.setattr(export_process, "_LOOK_EVERY", 0)
    monkeypatch.setattr(export_process, "MOST_BYTES", 1000)
    own, other = folders = tmp_path / "own", tmp_path / "other"
    for folder in folders:
        folder.mkdir()
        (folder / "file").write_bytes(bytes(600))
    settings = load_settings(redis=f"unix://{other}/none")  # an export opens Redis first
    job = export_process.ExportJob.of(settings, ExportRequest(), own / "export.xlsx")
    assert asyncio.run(export_process.run_export(job, lambda: True, folders)).status == 413
