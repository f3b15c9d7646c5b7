"""The pytest command of each regression stage."""

import hashlib
import subprocess
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import pytest

from paneltwin_flows.signoff import SignoffError
from paneltwin_tb.board.layout import BOARD_HDL, ROOT, get_rtl_sources

STAGES = ("suite", "seeds", "coverage")

_RANDOM_TEST = "tb/tests/stimulus/test_seeds.py::test_rtl_agrees_with_the_model"
# The instrumented build is far slower, so it runs a subset of the seeds, plus directed tests for what they miss.
_COVERAGE_SEED_COUNT = 20
_COVERAGE_TESTS = (
    "tb/tests/ccfl/test_dimming_receiver.py",
    "tb/tests/ccfl/test_faults.py",
    "tb/tests/ccfl/test_lamp_receiver.py",
    "tb/tests/ccfl/test_oscillators.py",
    "tb/tests/bus/test_write_cycle.py",
    "tb/tests/cores/test_exact_timing.py::test_a_slow_posc_clock_is_measured_to_a_microsecond",
    "tb/tests/cores/test_dense_stimulus.py::test_the_whole_delay_line_keeps_an_uneven_burst_pattern",
    "tb/tests/cores/test_dense_stimulus.py::test_every_bit_of_every_byte_is_stored_read_and_reloaded",
    *(f"tb/benches/{block}" for block in ("i2c_target", "channel", "gate_driver", "stagger", "dimmer")),
)
_BENCHES_ON_VERILATOR = ("--sim=verilator", "-k", "benches or not verilator")


@cache
def get_fingerprint() -> str:
    """Return a hash of the RTL, the board, the reference models and the random stimulus."""
    directories = (ROOT / "models" / "paneltwin_models", ROOT / "tb" / "paneltwin_tb" / "stimulus")
    sources = [
        *get_rtl_sources(),
        *BOARD_HDL.glob("*.sv"),
        *(path for root in directories for path in root.rglob("*.py")),
    ]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(sources))).hexdigest()[:12]


def _build_pytest_command(stage: str, seeds: Sequence[int]) -> list[str]:
    def get_native_arguments(selected_seeds: Sequence[int]) -> list[str]:
        return [_RANDOM_TEST, "--sim=native", f"--seeds={','.join(map(str, selected_seeds))}"]

    selection = {
        "suite": [],
        "seeds": get_native_arguments(seeds),
        "coverage": [
            *get_native_arguments(seeds[:_COVERAGE_SEED_COUNT]),
            *_COVERAGE_TESTS,
            *_BENCHES_ON_VERILATOR,
            "--coverage",
        ],
    }
    return [sys.executable, "-m", "pytest", "-q", "-m", "signoff or not signoff", *selection[stage]]


def run_stage(stage: str, seeds: Sequence[int], directory: Path, options: Sequence[str]) -> bool:
    """Run the tests of `stage` that have no passing result in `directory`. Return whether they all pass."""
    print(f"sign-off stage: {stage}", flush=True)
    command = [
        *_build_pytest_command(stage, seeds),
        f"--journal={directory.resolve()}",
        f"--stage={stage}",
        f"--design={get_fingerprint()}",
        *options,
    ]
    status = subprocess.run(command, cwd=ROOT).returncode
    if status == pytest.ExitCode.USAGE_ERROR:
        raise SignoffError(f"pytest refused its options ({' '.join(options)}). Correct what follows `--`.")
    return status in (pytest.ExitCode.OK, pytest.ExitCode.NO_TESTS_COLLECTED)


def collect_stage_tests(stage: str, seeds: Sequence[int]) -> list[str]:
    """Return the node IDs of all tests of `stage`."""
    result = subprocess.run(
        [*_build_pytest_command(stage, seeds), "--collect-only"], cwd=ROOT, capture_output=True, text=True
    )
    if result.returncode:
        raise SignoffError(f"pytest cannot collect the stage {stage}:\n{result.stdout[-3000:]}{result.stderr[-1000:]}")
    return [line for line in result.stdout.splitlines() if line.startswith(("tb/", "models/", "sim/")) and "::" in line]
