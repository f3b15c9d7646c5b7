"""A pytest plugin that makes each cocotb test in tb/benches a pytest case, once for each simulator.

The selected tests of a file run in one simulation, which starts when pytest runs the first of them.
"""

import importlib.util
import os
import re
import shutil
import sys
import tempfile
from collections.abc import Generator, Iterator
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any
from unittest import mock

import cocotb
import pytest

from paneltwin.inputs.values import parse_quantity
from paneltwin_tb.board.layout import ROOT, RTL
from paneltwin_tb.coverage.code import CodeCoverage
from paneltwin_tb.runner import tracing
from paneltwin_tb.runner.bench import Bench
from paneltwin_tb.runner.junit import Case
from paneltwin_tb.runner.tools import Simulator

_BUILD_DIRECTORY_KEY = pytest.StashKey[Path]()
BENCHES = ROOT / "tb" / "benches"

#: The files that the sign-off also runs at other core clocks.
_OTHER_CLOCKS = dict.fromkeys(("ds3994/test_i2c.py", "ds3508/test_i2c.py"), (14_745_600, 40_000_000, 125_000_000))

#: This file runs only on Verilator, with the real chip's timing parameters.
LONG_TEST_FILE, _REAL_TIME_PARAMETERS = "test_long.py", (("TIMEOUT_SHIFT", 0), ("QUIET_US", 50_000))
type _Parameters = tuple[tuple[str, int], ...]

#: The benches that `make test` runs only on Icarus, which saves their builds, unless `--sim` selects Verilator.
_ICARUS_BENCHES = ("board", "dropin", "ds3984", "gate_driver", "i2c_target", "stagger", "channel", "dimmer")

#: The tests that `make test` runs on Icarus, as a regex for each file. A file that is not listed runs all its tests.
_ICARUS_FILTERS = {
    "ds3994/test_fault_sequencing.py": "overcurrent_stops.*frs=0|overvoltage",
    "ds3994/test_i2c.py": "standard_mode|limit",
    "ds3994/test_phasing.py": "quarter_of_a_cycle",
    "ds3994/test_soft_start.py": "shortest",
    "ds3994/test_stagger.py": "delayed_burst",
    "ds3508/test_i2c.py": "standard_mode|limit",
    "ds3984/test_differences.py": "user_memory|hysteresis",
    "board/test_cascade.py": "a0_gives|45_degrees",
    "attach/test_attach.py": "read_from_instance",
}

#: The files that only the sign-off runs on Icarus, by bench.
_SLOW_ICARUS_FILES = {
    "attach": "clocks environment tasks",
    "board": "random",
    "ds3508": "host_timing outputs ports random registers",
    "ds3984": "i2c ports random registers",
    "ds3994": "clocks dimming ports random registers regulation signals supplies",
}


def _is_signoff_only(path: Path, test: str, simulator: Simulator, is_explicit: bool) -> bool:
    bench = path.parent.name
    if simulator is Simulator.VERILATOR:
        return bench in _ICARUS_BENCHES and not is_explicit
    is_slow_file = path.stem.removeprefix("test_") in _SLOW_ICARUS_FILES.get(bench, "").split()
    return is_slow_file or not re.search(_ICARUS_FILTERS.get(f"{bench}/{path.name}", ""), test)


@cache
def list_cocotb_tests(path: Path) -> list[str]:
    """Return the names that cocotb generates for the tests in `path`."""
    spec = importlib.util.spec_from_file_location(f"{path.parent.name}_bench_{path.stem}", path)
    assert spec and spec.loader
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    # A decorator such as `skipif` may read globals that only a simulator sets. The simulation evaluates it again.
    simulator_globals = {name: mock.MagicMock() for name in ("top", "plusargs", "SIM_NAME", "SIM_VERSION")}
    with (
        mock.patch.object(sys, "path", [str(path.parent), *sys.path]),
        mock.patch.multiple(cocotb, create=True, **simulator_globals),
    ):
        spec.loader.exec_module(module)
    test_generators = [candidate for candidate in vars(module).values() if hasattr(candidate, "generate_tests")]
    return [test.name for candidate in test_generators for test in candidate.generate_tests()]


@pytest.hookimpl(tryfirst=True)
def pytest_pycollect_makemodule(module_path: Path, parent: pytest.Collector) -> pytest.File | None:
    if module_path.parent.parent.name == "benches" and module_path.with_name("Makefile").exists():
        return BenchFile.from_parent(parent, path=module_path)
    return None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    """Report the duration of `item` alone, not that of all tests in its simulation."""
    report = yield
    if isinstance(item, CocotbTest) and item.verdict and report.when == "call":
        report.duration = item.verdict.seconds
    return report


def pytest_configure(config: pytest.Config) -> None:
    """Set one build directory for the session, so that its xdist workers share each bench's build."""
    if hasattr(config, "workerinput"):
        config.stash[_BUILD_DIRECTORY_KEY] = Path(config.workerinput["builds"])
    else:
        config.stash[_BUILD_DIRECTORY_KEY] = Path(tempfile.mkdtemp(prefix="paneltwin-"))
        config.add_cleanup(lambda: shutil.rmtree(config.stash[_BUILD_DIRECTORY_KEY], ignore_errors=True))


@pytest.hookimpl(optionalhook=True)
def pytest_configure_node(node: Any) -> None:
    node.workerinput["builds"] = str(node.config.stash[_BUILD_DIRECTORY_KEY])


@cache
def _get_bench(config: pytest.Config, directory: Path, simulator: Simulator, parameters: _Parameters) -> Bench:
    option = config.option
    return Bench(
        directory,
        simulator,
        dict(parameters),
        Path(option.rtl) if option.rtl else RTL,
        waves=bool(option.waves),
        coverage=option.coverage and simulator is Simulator.VERILATOR,
        build_directory=config.stash[_BUILD_DIRECTORY_KEY]
        / "-".join(map(str, (directory.name, simulator, *chain(*parameters)))),
    )


class BenchFile(pytest.File):
    def collect(self) -> Iterator[CocotbTest]:
        option = self.config.option
        for simulator in Simulator.ICARUS, Simulator.VERILATOR:
            if option.sim and simulator not in option.sim:
                continue
            if self.path.name == LONG_TEST_FILE:
                if simulator is Simulator.VERILATOR:
                    yield from self._create_items(simulator, _REAL_TIME_PARAMETERS, 1, simulator)
                continue
            for seed in (option.seeds if self.path.stem == "test_random" else None) or [1]:
                yield from self._create_items(simulator, (), seed, f"{simulator}-{seed}" if seed != 1 else simulator)
            for clk_hz in _OTHER_CLOCKS.get(f"{self.path.parent.name}/{self.path.name}", ()):
                if clk_hz < 100e6 or simulator is Simulator.VERILATOR:
                    yield from self._create_items(
                        simulator, (("CLK_HZ", clk_hz),), 1, f"{simulator}-{clk_hz / 1e6:g}MHz"
                    )

    def _create_items(
        self, simulator: Simulator, parameters: _Parameters, seed: int, label: str
    ) -> Iterator[CocotbTest]:
        bench = _get_bench(self.config, self.path.parent, simulator, parameters)
        for test in list_cocotb_tests(self.path):
            item = CocotbTest.from_parent(
                self, name=f"{test}[{label}]", test=test, bench=bench, simulator=simulator, seed=seed
            )
            is_explicit = bool(self.config.option.sim)
            if parameters or _is_signoff_only(self.path, test, simulator, is_explicit):
                item.add_marker("signoff")
            yield item


class BenchFailure(Exception):
    pass


class CocotbTest(pytest.Item):
    def __init__(self, *, test: str, bench: Bench, simulator: Simulator, seed: int, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.test, self.bench, self.simulator, self.seed = test, bench, simulator, seed
        self.verdict: Case | None = None

    @property
    def failed_at(self) -> float:
        """The simulation time of the failure, in seconds."""
        return self.verdict.failed_at if self.verdict else 0.0

    def runtest(self) -> None:
        if self.verdict is None:
            self._simulate()
        assert self.verdict
        self.user_properties.append(("random_seed", self.seed))
        self.add_report_section("call", "log", self.verdict.log)
        if self.verdict.outcome == "skipped":
            pytest.skip("skipped by cocotb")
        if self.verdict.outcome == "failed":
            raise BenchFailure(self.verdict.failure)

    def _simulate(self) -> None:
        """Run this test and the later ones of the same run. With --waves, run it alone, for a separate trace."""
        option, items = self.config.option, self.session.items
        batch = [self] if option.waves else [item for item in items[items.index(self) :] if self._is_in_same_run(item)]
        start = parse_quantity(option.waves_from, "s")
        window = start, parse_quantity(option.waves_to, "s") if option.waves_to else start + tracing.LONGEST
        waves_directory = (
            Path(option.waves, re.sub(r"[^\w.-]+", "_", f"{self.path.parent.name} {self.name}"))
            if option.waves
            else None
        )
        with tempfile.TemporaryDirectory(prefix="paneltwin-") as temp_directory:
            names = [item.test for item in batch if isinstance(item, CocotbTest)]
            results = self.bench.run(self.path.stem, names, Path(temp_directory), self.seed, waves_directory, window)
            if (coverage := Path(temp_directory, "coverage.dat")).exists():
                self.user_properties.append(("rtl", CodeCoverage.read([coverage], self.path.parent).pack()))
        for item in batch:
            assert isinstance(item, CocotbTest)
            item.verdict = results[item.test]

    def _is_in_same_run(self, item: pytest.Item) -> bool:
        run_key = (self.parent, self.bench, self.seed)
        return isinstance(item, CocotbTest) and (item.parent, item.bench, item.seed) == run_key

    def repr_failure(self, excinfo: pytest.ExceptionInfo[BaseException], style: Any = None) -> Any:
        return super().repr_failure(excinfo, "value" if isinstance(excinfo.value, BenchFailure) else style)

    def reportinfo(self) -> tuple[os.PathLike[str], int, str]:
        return self.path, 0, self.name
