"""Records a test's observations and coverage, for the GTKWave view that is written on a failure or with WAVES=1."""

import os
import pickle
import re
import shlex
from dataclasses import replace
from itertools import count
from pathlib import Path

import cocotb
from cocotb.simtime import convert, get_sim_time

from paneltwin_tb.analysis.spool import Spool
from paneltwin_tb.coverage.functional import FunctionalCoverage
from paneltwin_tb.ports.bfm import BoardBfm
from paneltwin_tb.runner.run_options import RECORDINGS_VARIABLE
from paneltwin_tb.scoreboard.board import Observation
from paneltwin_tb.scoreboard.mismatches import Mismatch
from paneltwin_tb.testbench.epilogue import get_test_name
from paneltwin_tb.waves.recording import Recording, write_view

_SEED = getattr(cocotb, "RANDOM_SEED", 0)  # the regression's, if this is imported before any test has its own
_recording_indexes = count()


class Recorder:
    """paneltwin's runner writes the view from the recordings. Under any other runner, a failed test writes it."""

    def __init__(self, bfm: BoardBfm, coverage: FunctionalCoverage) -> None:
        self._bfm, self._coverage = bfm, coverage
        self._directory = os.environ.get(RECORDINGS_VARIABLE) or None
        self._observations: Spool[Observation] = Spool(self._directory)
        self._first_mismatch: Mismatch | None = None
        self._is_first_in_simulation = get_sim_time() == 0
        self._test_count = 0

    def begin_test(self, seconds: float) -> None:
        """Start recording a test at the board time `seconds`."""
        self._start_ns, self._start_seconds = get_sim_time("ns"), seconds
        self._test_count += 1
        self._coverage.hits.clear()

    def add(self, observation: Observation) -> None:
        self._observations.append(observation)
        self._first_mismatch = next(iter(observation.mismatches), None)

    def end_test(self, seconds: float, has_failed: bool) -> None:
        """Save the recording of a test that ended at the board time `seconds`. Call it after the last observation."""
        if not self._observations.end:
            return
        wiring, link = self._bfm.wiring, self._bfm.link
        picoseconds = convert(1, "step", to="ps")
        recording = Recording(
            hardware=self._bfm.board.hardware,
            cores={site: instance.core._path for site, instance in wiring.chips.items()},
            lamps={site: handle._path for site, handle in wiring.lamps.items()},
            observations=self._observations,
            end_offset=self._observations.end,
            origin_ps=link.clock.origin * picoseconds,
            period_ps=link.clock.period * picoseconds,
            start_ns=self._start_ns,
            start_seconds=self._start_seconds,
            end_seconds=seconds,
            first_mismatch=self._first_mismatch,
            depends_on_earlier_tests=self._test_count > 1
            or (link.has_inherited_eeprom and not self._is_first_in_simulation),
            coverage={group: dict(hits) for group, hits in self._coverage.hits.items()},
        )
        if self._directory:
            Path(self._directory, f"{next(_recording_indexes):06}.pickle").write_bytes(pickle.dumps(recording))
        elif has_failed:
            view = write_view([replace(recording, name=get_test_name(), failed=True)], Path.cwd())
            cocotb.log.info("The test failed at %.3f ms. To see it:\ngtkwave %s", recording.failure_time * 1e3, view)
            test_name = None if recording.depends_on_earlier_tests else get_test_name()
            cocotb.log.info("To run it again:\n%s", _get_rerun_command(test_name))


def _get_rerun_command(test_name: str | None) -> str:
    """Return the command that reruns `test_name`, from the command line of the parent process, the user's runner."""
    from paneltwin_tb.runner.reruns import get_parent_command  # slow to import

    argv = get_parent_command()
    filter_prefix = f"COCOTB_TEST_FILTER={shlex.quote(f'[.]{re.escape(test_name)}$')} " if test_name else ""
    is_shell = "-c" in argv[1:2]  # make starts the simulator through a shell
    return f"{filter_prefix}COCOTB_RANDOM_SEED={_SEED} {'make' if is_shell else shlex.join(argv)}"
