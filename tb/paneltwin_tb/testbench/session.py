"""A board in a cocotb simulation, from its power-up to the verdict at the end of each test.

`tb` and `PanelTest` both pass every observation of the scoreboard to their session.
"""

from contextlib import suppress

import cocotb
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import Timer, gather

from paneltwin_tb.coverage.functional import FunctionalCoverage
from paneltwin_tb.driver.bench import EEPROM_LOAD_SECONDS
from paneltwin_tb.ports.bfm import BoardBfm
from paneltwin_tb.ports.instance import AttachError
from paneltwin_tb.scoreboard.board import Observation
from paneltwin_tb.scoreboard.chips import format_counts
from paneltwin_tb.scoreboard.verdict import MODEL_LAG, describe_mismatches, get_failure
from paneltwin_tb.testbench.epilogue import has_test_failed, register_epilogue
from paneltwin_tb.testbench.recorder import Recorder
from paneltwin_tb.testbench.uvm_errors import UvmErrors

_owners: dict[str, Session] = {}  # by a chip's path: the session that last restarted its probe


class Session:
    def __init__(self, bfm: BoardBfm, coverage: FunctionalCoverage) -> None:
        self.bfm = bfm
        self.latest: Observation | None = None
        self._paths = {site: instance.path for site, instance in bfm.wiring.chips.items()}
        self._recorder = Recorder(bfm, coverage)
        self._is_in_test = False
        self._has_raised = False  # a mismatch, or that nothing was compared
        self._settled_time = -1  # the simulator's time
        self._stop_tick: int | None = None  # a tick, if the last test's checks passed

    async def power_on(self) -> None:
        for path in self._paths.values():
            if path in _owners and _owners[path]._is_in_test:
                raise AttachError(f"{path} is attached already in this test. Use the tb that the first call returned.")
        _owners.update(dict.fromkeys(self._paths.values(), self))
        self._begin_test(0.0)
        try:
            await self.bfm.power_on()
        except AttachError:  # The test may attach again.
            self._is_in_test = False
            get_test_finalizer().sessions.remove(self)
            self.bfm.stop()
            raise

    @property
    def can_resume(self) -> bool:
        """Whether no tick has passed unchecked since the last test, and the models are still synchronized."""
        owns_probes = all(_owners[path] is self for path in self._paths.values())
        return owns_probes and self._stop_tick is not None and self.bfm.link.clock.sampled_tick <= self._stop_tick + 1

    async def resume(self) -> None:
        self._begin_test(self.bfm.link.clock.sampled_tick / self.bfm.board.hardware.timing.clk_hz)
        await self.bfm.resume()

    def _begin_test(self, seconds: float) -> None:
        self._is_in_test, self._stop_tick = True, None
        self._recorder.begin_test(seconds)
        get_test_finalizer().sessions.append(self)

    def add(self, observation: Observation) -> None:
        self.latest = observation
        self._recorder.add(observation)

    def check_mismatches(self) -> None:
        """Raise AssertionError at the first mismatch, unless the test has ended."""
        if self.latest and self.latest.mismatches and self._is_in_test and not self._has_raised:
            self._has_raised = True
            raise AssertionError(describe_mismatches(self.latest))

    def check_verdict(self) -> None:
        """Raise AssertionError unless every chip has been compared, and has agreed with its model."""
        assert self.latest, "nothing was compared with the model: the test ended before the chips had power"
        if failure := get_failure(self.latest, self._paths):
            self._has_raised = True
            raise AssertionError(failure)

    @property
    def lag(self) -> float:
        """The time in seconds by which the models lag the pins."""
        if get_sim_time() <= self._settled_time + 1:
            return 0.0
        return MODEL_LAG if self.bfm.board.hardware.controllers else EEPROM_LOAD_SECONDS

    async def settle(self) -> None:
        """Advance the simulation by `lag`, and run the checks."""
        await self.bfm.wait(self.lag)
        self.bfm.sync()
        self._settled_time = int(get_sim_time())

    async def begin_epilogue(self) -> list[Clock]:
        """Restart what cocotb has stopped with the test, and return the clocks that had to be replaced."""
        self._is_in_test, self._end_tick = False, self.bfm.now
        with suppress(AttachError):  # which `finish` raises again
            if self.bfm.is_running:
                return await self.bfm.restart_after_test()
        return []

    def finish(self, lag: float) -> None:
        """Run the remaining checks, `lag` seconds after the test.

        A failure that the test has caught is raised again.
        """
        clk_hz, has_failed = self.bfm.board.hardware.timing.clk_hz, True
        try:
            is_reported = has_test_failed() and (self._has_raised or self.bfm.error)
            if self.bfm.is_running and not is_reported:
                self.bfm.sync()
                self.check_verdict()
                self._require_complete_epilogue(lag)
                self._stop_tick = self.bfm.link.clock.sampled_tick
            elif self.bfm.is_running and not self.bfm.error:
                self.bfm.sync()  # for the view
            has_failed = has_test_failed()
        finally:
            self.bfm.stop()
            self._recorder.end_test(self._end_tick / clk_hz, has_failed)

    def _require_complete_epilogue(self, lag: float) -> None:
        """Raise AttachError unless a controller's clock has run for `lag` seconds after the test."""
        hardware, clock_path = self.bfm.board.hardware, self.bfm.wiring.first.get_port("clk_i")._path
        tick_count = self.bfm.link.clock.sampled_tick - self._end_tick
        if hardware.controllers and lag and tick_count < 0.95 * lag * hardware.timing.clk_hz:
            raise AttachError(
                f"{clock_path} stopped with the test, so the last three lamp cycles cannot be compared with the model. "
                f"Let it run for {lag * 1e6:g} µs more: generate it in the HDL without a gate, or start cocotb's Clock "
                "on a one-bit signal."
            )


class TestFinalizer:
    """Gives the verdict on all the `sessions` of the current test, once that has ended."""

    __test__ = False  # for pytest
    current: TestFinalizer | None = None

    def __init__(self) -> None:
        self.sessions: list[Session] = []
        self._uvm_errors = UvmErrors()
        register_epilogue(self._finish)

    async def _finish(self) -> None:
        TestFinalizer.current = None
        lag = max((session.lag for session in self.sessions if session.bfm.is_running), default=0.0)
        await Timer(1, "step")  # out of the ReadOnly phase
        clocks = await gather(*(session.begin_epilogue() for session in self.sessions))
        if lag:
            await Timer(lag, "sec", round_mode="round")
        errors: list[Exception] = []
        for session in self.sessions:
            try:
                session.finish(lag)
            except Exception as error:
                errors.append(error)
        for clock in (clock for group in clocks for clock in group):
            clock.stop()
        if messages := self._uvm_errors.stop():
            errors.append(AssertionError("\n".join(messages[:5])))
        verb = "compared with" if errors or has_test_failed() else "agrees with"
        for latest in (session.latest for session in self.sessions):
            if latest and latest.compared and not latest.mismatches:
                cocotb.log.info("%s the model: %s", verb, format_counts(latest.compared, latest.unchecked_bits))
        if errors:
            raise errors[0]


def get_test_finalizer() -> TestFinalizer:
    """Return the current test's `TestFinalizer`. From the first call on, a UVM error fails the test."""
    TestFinalizer.current = TestFinalizer.current or TestFinalizer()
    return TestFinalizer.current
