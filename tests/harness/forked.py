"""`python -m MODULE`, forked from a process that has already imported the service.

Imports and compiled models take most of a worker's start, and the fault suite starts hundreds.
A forked worker is a process of its own, and takes signals like any other.
"""

import multiprocessing
import os
import runpy
import signal
import subprocess
import sys

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(["tests.harness.preloaded"])


class ForkedProcess:
    """As much of `subprocess.Popen` as a `Worker` needs. Its output goes to files."""

    def __init__(self, command, env, cwd, stdout, stderr):
        assert command[:2] == [sys.executable, "-m"]
        self._command = [*map(str, command)]
        arguments = self._command[2:], env, cwd, [stdout.name, stderr.name]
        self._process = _CONTEXT.Process(target=_run_module, args=arguments, daemon=True)
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self._command, timeout)
        return self.poll()

    def send_signal(self, number):
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _run_module(arguments, environment, directory, outputs):
    for descriptor, path in enumerate(outputs, start=1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_APPEND), descriptor)
    os.chdir(directory)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = arguments
    runpy.run_module(arguments[0], run_name="__main__")
