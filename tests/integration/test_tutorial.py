"""docs/tutorial.md, followed from its first `console` block to its last, in a real shell."""

import asyncio
import os
import re
import shutil
import signal
import subprocess
import sys
import urllib.request
from pathlib import Path

import openpyxl
import pytest
from markdown_it import MarkdownIt

from tests.harness.servers import free_addresses, wait_for
from varstream.runtime.connections import connect
from varstream.runtime.monitoring.lag import catch_up
from varstream.settings.service import load_settings
from varstream.stages.core.roles import Role

ROOT = Path(__file__).parents[2]
SAMPLES = ROOT / "docs" / "tutorial"
TUTORIAL = (ROOT / "docs" / "tutorial.md").read_text()

KEEP_RUNNING = "varstream serve", "python3 pager.py"


def blocks(page):
    return [(each.info, each.content) for each in MarkdownIt().parse(page) if each.type == "fence"]


def commands(console):
    """Return each command of a console block, with the output that is shown for it."""
    return [each.split("\n", 1) for each in re.split(r"^\$ ", console, flags=re.M)[1:]]


def first_missing(shown, printed):
    """Return the first shown line that was not printed in its turn, or None.

    `...` stands for any text or lines. An output that is shown without it is shown whole.
    """
    wanted, found = (
        [" ".join(line.split()) for line in text.splitlines() if line.strip(" ─")]
        for text in (shown, printed)
    )
    if "..." not in shown:
        return None if wanted == found else shown
    rest = iter(found)
    for line in filter("...".__ne__, wanted):
        pattern = ".*".join(map(re.escape, line.split("...")))
        if not any(re.fullmatch(pattern, each) for each in rest):
            return line
    return None


class Terminals:
    def __init__(self, folder, environment):
        self._options = {"cwd": folder, "env": environment, "stderr": subprocess.STDOUT}
        self._folder = folder
        self.running = {}

    def output(self, command):
        """Run a command to its end; or start one that keeps running, and return its log so far."""
        if not command.startswith(KEEP_RUNNING):
            done = subprocess.run(command, shell=True, stdout=subprocess.PIPE, **self._options)
            assert done.returncode == 0, done.stdout.decode()
            return done.stdout.decode()
        log = self._folder / f"{command.split()[1]}.log"
        if command not in self.running:
            with log.open("w") as file:
                start = f"exec {command}"
                self.running[command] = subprocess.Popen(
                    start, shell=True, stdout=file, **self._options
                )
        assert self.running[command].poll() is None, log.read_text()
        return log.read_text()

    def check(self, command, shown):
        outputs = []

        def is_as_shown():
            outputs.append(self.output(command))
            return first_missing(shown, outputs[-1]) is None

        try:
            if command.startswith(KEEP_RUNNING):
                wait_for(is_as_shown, command)
            else:
                assert is_as_shown(), command
        except AssertionError as error:
            if outputs:
                error.add_note(f"missing: {first_missing(shown, outputs[-1])}\n{outputs[-1]}")
            raise


async def no_lag(settings):
    async with asyncio.timeout(120), connect(settings) as connections:
        await catch_up(connections, list(Role))


@pytest.mark.long
@pytest.mark.timeout(600)
def test_the_commands_print_what_the_tutorial_shows(tmp_path):
    kafka, redis, http, pager = free_addresses(4)
    page = TUTORIAL.replace("127.0.0.1:9464", http).replace("9465", pager.rpartition(":")[2])
    folder = shutil.copytree(SAMPLES, tmp_path / "tutorial")
    environment = os.environ | {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
        "PYTHONUNBUFFERED": "1",  # which keeps the two streams in order, as a terminal does
        "VARSTREAM_KAFKA": kafka,
        "VARSTREAM_REDIS": f"redis://{redis}",
        "VARSTREAM_HTTP": http,
    }
    terminals = Terminals(folder, environment)
    try:
        for language, text in blocks(page):
            if language == "toml":
                with (folder / "varstream.toml").open("a") as file:
                    file.write(text)
            for command, shown in commands(text) if language == "console" else ():
                terminals.check(command, shown)
                if command.startswith("varstream publish"):
                    asyncio.run(no_lag(load_settings(None, kafka=kafka, redis=f"redis://{redis}")))
        browser = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        with browser.open(f"http://{http}/") as response:
            assert response.headers.get_content_type() == "text/html"
        assert len(terminals.running) == len(KEEP_RUNNING)
        for process in terminals.running.values():
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
    finally:
        for process in terminals.running.values():
            process.kill()
            process.wait()
    workbook = openpyxl.load_workbook(folder / "risk.xlsx")
    cells = [cell for sheet in workbook for row in sheet.values for cell in row]
    assert "desk" in cells
    assert pytest.approx(39_081, abs=0.5) in [each for each in cells if isinstance(each, float)]


def test_the_export_that_is_shown_is_the_sample():
    assert ("csv", (SAMPLES / "export.csv").read_text()) in blocks(TUTORIAL)


def test_the_readmes_commands_for_own_files_are_run_by_the_tutorial():
    section = (ROOT / "README.md").read_text().partition("## With your own files")[2]
    shown = re.findall(r"^(varstream .*?)(?: +#.*)?$", section.partition("\n## ")[0], re.M)
    assert len(shown) == 4
    assert set(shown) <= set(re.findall(r"^\$ (.*)$", TUTORIAL, re.M))


def test_an_output_must_have_the_shown_lines_in_their_order():
    assert first_missing("a\n...\nc ... e", "a\nb\nc  d e") is None
    assert first_missing("c\n...\na", "a\nb\nc") == "a"
    assert first_missing("a", "a\nb") == "a"
