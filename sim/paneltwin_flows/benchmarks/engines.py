"""`make bench`: the engines' speed, the warm start, and how time and memory grow with the length of a run."""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from statistics import median
from xml.etree import ElementTree

from paneltwin_tb.board.layout import ROOT
from paneltwin_tb.runner.tools import Simulator

# Four lamps, dimmed to 53 % at 167 Hz with Table 3's stagger.
_SCENARIO = '[eeprom.ccfl0]\nPOSCR = 2\nBDS2 = 0x26\nBDS3 = 0x4B\nBDS4 = 0x71\n[[step]]\nwait = "{seconds} s"\n'
_DIMMING_PERIOD = 6e-3
_PERIODS_PER_ROUND = {Simulator.ICARUS: 1, Simulator.VERILATOR: 20, Simulator.NATIVE: 200}  # 1 to 2 s per round
_ROUND_COUNT = 7  # the median is reported
_BENCH_ROUND_COUNT = 3
_PYTHON = ".venv/bin/python"
_SUBPROCESS_SCRIPT = """
import sys
from paneltwin import Panel
with Panel(sys.argv[1], sim=sys.argv[2]) as panel:
    for seconds in sys.stdin:
        panel.wait(float(seconds))
        panel.sync()
        print(flush=True)
"""


def _write_scenario(directory: Path, seconds: float) -> Path:
    path = directory / "bench.toml"
    path.write_text(_SCENARIO.format(seconds=seconds))
    return path


def _start_panel(stack: ExitStack, python: Path, scenario: Path, sim: Simulator) -> Callable[[], float]:
    """Start a Panel under the interpreter `python`. Return a function that runs one round and returns its speed."""
    command = [str(python), "-I", "-c", _SUBPROCESS_SCRIPT, str(scenario), sim]
    process = stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0))

    def measure_speed(seconds: float = _PERIODS_PER_ROUND[sim] * _DIMMING_PERIOD) -> float:
        assert process.stdin and process.stdout
        start = time.perf_counter()
        process.stdin.write(f"{seconds}\n".encode())
        if not process.stdout.readline():
            raise SystemExit(f"{python} failed on {sim}; see above")
        return seconds / (time.perf_counter() - start)

    measure_speed(1.5 * _DIMMING_PERIOD)  # until all four lamps have struck
    return measure_speed


def _measure_medians(workloads: Mapping[str, Callable[[], float]], round_count: int) -> dict[str, float]:
    """Return each workload's median speed. The workloads are interleaved, so host speed drift affects all equally."""
    rounds = [{name: measure_speed() for name, measure_speed in workloads.items()} for _ in range(round_count)]
    return {name: median(speeds[name] for speeds in rounds) for name in workloads}


def _print_speeds(scenario: Path, baseline: Path | None) -> None:
    with ExitStack() as stack:
        panels: dict[str, Callable[[], float]] = {}
        for sim in _PERIODS_PER_ROUND:
            panels[sim] = _start_panel(stack, Path(sys.executable), scenario, sim)
            if baseline:
                panels[f"{sim}, beside"] = _start_panel(stack, baseline / _PYTHON, scenario, sim)
        speeds = _measure_medians(panels, _ROUND_COUNT)
    checkouts = {"a bench": ROOT} | ({"a bench, beside": baseline} if baseline else {})
    benches = {name: partial(_measure_bench_speed, checkout) for name, checkout in checkouts.items()}
    speeds |= _measure_medians(benches, _BENCH_ROUND_COUNT)
    print(f"{'':22} {'simulated s/s':>13}  native is")
    for name, speed in speeds.items():
        print(f"{name:22} {speed:13.4f}  {speeds['native'] / speed:.3g} × this", flush=True)
    if baseline:
        ratios = (f"{name} {speeds[name] / speeds[f'{name}, beside']:.2f}" for name in (*_PERIODS_PER_ROUND, "a bench"))
        print(f"\nthis checkout's speed over that of {baseline}: {', '.join(ratios)}")


def _measure_bench_speed(checkout: Path) -> float:
    """Return the speed of a directed and a random DS3994 test on Verilator in `checkout`, from cocotb's timings."""
    directory = checkout / "tb" / "benches" / "ds3994"
    make_variables = ["SIM=verilator", "COCOTB_TEST_FILTER=stagger_follows|RandomRunAgrees", "COCOTB_RANDOM_SEED=1"]
    subprocess.run(["make", "-C", directory, *make_variables], check=True, capture_output=True)
    results = ElementTree.parse(directory / "results.xml")
    cases = [case for case in results.iter("testcase") if case.find("skipped") is None]
    durations = [duration for case in cases for duration in case.iterfind(".//property[@name='sim_time_duration']")]
    simulated_ns = sum(float(duration.attrib["value"]) for duration in durations)
    return 1e-9 * simulated_ns / sum(float(case.attrib["time"]) for case in cases)


def _measure_run_command(scenario: Path, *options: str) -> tuple[float, float]:
    """Return the wall-clock seconds and peak megabytes of `paneltwin run` for `scenario` on the native engine."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "paneltwin", "run", str(scenario), "--sim", "native", *options]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(command)}")
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT", help="also measure that checkout, interleaved")
    baseline = parser.parse_args().beside
    if baseline and not (baseline / _PYTHON).exists():
        parser.error(f"{baseline} has no {_PYTHON}. It must be a checkout of paneltwin in which `make setup` has run.")
    with tempfile.TemporaryDirectory(prefix="paneltwin-") as temp_directory:
        directory = Path(temp_directory)
        scenario = _write_scenario(directory, 0.001)
        _print_speeds(scenario, baseline)
        print(f"\nwarm start, a 1 ms run: {_measure_run_command(scenario)[0]:.2f} s", flush=True)
        out_option = f"--out={directory / 'out'}"
        runs = [_measure_run_command(_write_scenario(directory, seconds), out_option) for seconds in (4, 40)]
        for seconds, (wall_seconds, megabytes) in zip((4, 40), runs, strict=True):
            print(f"{seconds:2} s with waves and report: {wall_seconds:.1f} s, {megabytes:.0f} MB")
        time_ratio, memory_ratio = (long / short for short, long in zip(*runs, strict=True))
        print(f"ten times the length: {time_ratio:.1f} × the time, {memory_ratio:.2f} × the memory")


if __name__ == "__main__":
    main()
