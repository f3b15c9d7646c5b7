import json
import shlex
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import pytest

from paneltwin.cli import main


@dataclass
class RunResult:
    status: int
    out: str
    err: str
    directory: Path

    @property
    def summary(self):
        return json.loads((self.directory / "summary.json").read_text("utf-8"))

    def expect(self, status, *fragments):
        """Assert the exit `status`, and that the output has each of `fragments`: on stderr for status 2."""
        output = self.err if status == 2 else self.out
        assert self.status == status and all(fragment in output for fragment in fragments), self.out + self.err
        return self


@pytest.fixture
def run(tmp_path, capsys):
    """Return a function that calls `paneltwin run` on a scenario's text or path, by default on the native engine."""

    def run(scenario, *options):
        if isinstance(scenario, str):
            (tmp_path / "test.toml").write_text(scenario, "utf-8")
            scenario = tmp_path / "test.toml"
        status = main(["run", str(scenario), "--sim", "native", "--out", str(tmp_path / "out"), *map(str, options)])
        return RunResult(status, *capsys.readouterr(), tmp_path / "out")

    return run


class ThreadWorkers(ThreadPoolExecutor):
    terminate_workers = ThreadPoolExecutor.shutdown


@pytest.fixture
def cli(tmp_path, capsys, monkeypatch):
    """Change to `tmp_path`, and return a function that runs a command line. For speed, a sweep runs in a thread."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("paneltwin.sweep.workers.ProcessPoolExecutor", lambda *_: ThreadWorkers(1))
    return lambda command_line: RunResult(main(shlex.split(command_line)), *capsys.readouterr(), Path("out"))
