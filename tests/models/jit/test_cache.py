"""Compiling happens once, wherever the package is installed, and says so."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import varstream
from varstream.cli.main import main

CALLER = """
import sys
from callee import step
from varstream.models.jit.decorators import compiled
from varstream.models.jit.first_compile import before_first_compile

@compiled
def twice(x):
    return step(step(x))

before_first_compile(lambda: print("compiling"))
print(twice(1.0))
"""
CALLEE = """
from varstream.models.jit.decorators import compiled

@compiled
def step(x):
    return x + {}
"""
# No folder can be made below a file, even by root, whom permissions would not stop.
NOWHERE = f"{os.devnull}/folder"


@pytest.fixture
def python(tmp_path):
    (tmp_path / "caller.py").write_text(CALLER)
    (tmp_path / "callee.py").write_text(CALLEE.format(1))
    (tmp_path / "temporary").mkdir()
    base = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    base |= {"XDG_CACHE_HOME": str(tmp_path / "home"), "TMPDIR": str(tmp_path / "temporary")}

    def run(*arguments, **environment):
        command = [sys.executable, "-B", *(arguments or ["caller.py"])]
        return subprocess.run(
            command,
            cwd=tmp_path,
            env=base | environment,
            capture_output=True,
            text=True,
            check=True,
        )

    return run


@pytest.mark.parametrize("place", ["__pycache__", "home", "temporary"])
def test_code_is_kept_in_the_first_place_that_can_be_written(python, tmp_path, place):
    if place != "__pycache__":
        (tmp_path / "__pycache__").touch()
    environment = {"XDG_CACHE_HOME": NOWHERE} if place == "temporary" else {}
    assert python(**environment).stdout == "compiling\n3.0\n"
    assert python(**environment).stdout == "3.0\n"
    assert {path.relative_to(tmp_path).parts[0] for path in tmp_path.rglob("*.nbi")} == {place}


def test_a_temporary_folder_that_others_can_write_to_is_not_used(python, tmp_path):
    (tmp_path / "__pycache__").touch()
    (folder := tmp_path / f"temporary/varstream-{os.getuid()}").mkdir()
    folder.chmod(0o777)
    assert python(XDG_CACHE_HOME=NOWHERE).stdout == "compiling\n3.0\n"
    assert not any(folder.iterdir())


def test_a_change_in_another_file_is_compiled_into_its_callers(python, tmp_path):
    python()
    (tmp_path / "callee.py").write_text(CALLEE.format(2))
    assert python().stdout == "compiling\n5.0\n"


def test_a_cached_fit_does_not_load_the_compiler(python):
    script = """
import sys, numpy
from varstream.models.catalogue import build_model
from varstream.models.settings import ForecastSpec
returns = numpy.random.default_rng(1).normal(size=300)
build_model("blend", {}, ForecastSpec()).model.fit(None, returns)
print(*sys.modules)
"""
    python("-c", script)
    assert {"scipy.linalg", "numba.np.arraymath"}.isdisjoint(python("-c", script).stdout.split())


def test_a_command_says_once_that_it_compiles(python, tmp_path):
    history = Path(varstream.__file__).parent / "data" / "history.csv"
    command = "-m", "varstream", "fit", history, "--column", "WTI", "--model", "ewmafit-normal"
    first, second = (python(*command, NUMBA_CACHE_DIR=str(tmp_path / "new")) for _ in range(2))
    assert first.stderr.count("varstream: compiling the models") == 1
    assert "compiling" not in first.stdout + second.stderr


def test_serve_logs_that_it_compiles(monkeypatch, caplog, capsys):
    from varstream.models.jit.first_compile import announce

    monkeypatch.setattr("varstream.runtime.logs.configure_logging", lambda level: None)
    monkeypatch.setattr("varstream.runtime.signals.run_until_stopped", lambda *_: announce())
    monkeypatch.setattr(sys, "argv", ["varstream", "serve"])
    with caplog.at_level("INFO"), pytest.raises(SystemExit):
        main()
    assert [message.split()[0] for message in caplog.messages] == ["compiling"]
    assert capsys.readouterr().err == ""
