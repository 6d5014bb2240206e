"""`GET /v1/export`: a file to download."""

import asyncio
import re
import shutil
from pathlib import Path
from tempfile import mkdtemp
from urllib.parse import quote

from aiohttp import web

from varstream.runtime.operations.export_request import ExportRequest
from varstream.runtime.web.export_process import ExportJob, ExportOutcome, run_export
from varstream.settings.service import Settings

MOST_DOWNLOADS = 4
"""That wait, are being made or are being sent. One is made at a time."""

_CONTENT_TYPES = {
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "csv": "text/csv; charset=utf-8",
    "parquet": "application/vnd.apache.parquet",
}
_CHUNK = 256 << 10
_STALLED = 60  # seconds in which a client must take a chunk, or lose its place


class Downloads:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._making = settings, asyncio.Lock()
        self._folders: set[Path] = set()

    async def answer(self, request: web.Request, wanted: ExportRequest) -> web.StreamResponse:
        if len(self._folders) >= MOST_DOWNLOADS:
            busy = f"{MOST_DOWNLOADS} exports are already under way; try again when one has ended"
            return web.json_response({"error": busy}, status=429, headers={"Retry-After": "10"})
        folder = Path(mkdtemp(prefix="varstream-download-"))
        self._folders.add(folder)
        try:
            job = ExportJob.of(self._settings, wanted, folder / f"export.{wanted.format}")
            async with self._making:
                outcome = await run_export(
                    job, lambda: request.transport is not None, self._folders
                )
            if outcome.error:
                return web.json_response({"error": outcome.error}, status=outcome.status)
            return await _send(request, job.path, _headers(wanted, outcome))
        finally:
            self._folders.remove(folder)
            await asyncio.to_thread(shutil.rmtree, folder, ignore_errors=True)


async def _send(request: web.Request, path: Path, headers: dict[str, str]) -> web.StreamResponse:
    response = web.StreamResponse(headers=headers)
    response.content_length = path.stat().st_size
    try:
        await response.prepare(request)
        with path.open("rb") as file:
            while chunk := await asyncio.to_thread(file.read, _CHUNK):
                async with asyncio.timeout(_STALLED):
                    await response.write(chunk)
    except (ConnectionError, TimeoutError):
        if request.transport:
            request.transport.abort()
    return response


def _headers(wanted: ExportRequest, outcome: ExportOutcome) -> dict[str, str]:
    first, last = outcome.dates
    dates = last if wanted.is_current or first == last else f"{first}-to-{last}"
    book = re.sub(r"\W+", "-", wanted.portfolio or "").strip("-")[:40]
    parts = "risk", book, dates, "" if outcome.complete else "incomplete"
    name = f"{'-'.join(filter(None, parts))}.{wanted.format}"
    in_ascii = re.sub(r"[^A-Za-z0-9._-]", "_", name)
    names = f"filename=\"{in_ascii}\"; filename*=UTF-8''{quote(name)}"
    return {
        "Content-Type": _CONTENT_TYPES[wanted.format],
        "Content-Disposition": f"attachment; {names}",
        # These are sent before the middleware that sets them on other answers has its turn.
        "X-Content-Type-Options": "nosniff",
        "Cache-Control": "no-store",
    }
