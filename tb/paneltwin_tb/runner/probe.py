"""Runs inside the simulator, and reports the current test to the supervisor, independently of log level and format."""

import logging
import os
import re
import threading
import time
import traceback
from collections.abc import Mapping

from paneltwin_tb.runner.events import ANSI_COLOUR, EventWriter

#: cocotb's default for PYGPI_USERS.
_COCOTB_ENTRY_POINTS = (
    "cocotb_tools._coverage:start_cocotb_library_coverage,cocotb.logging:_configure,"
    "cocotb._init:init_package_from_simulation,cocotb.regression:_run_regression"
)
#: If set, the probe reports the simulated time once a second.
HEARTBEAT_VARIABLE = "PANELTWIN_HEARTBEAT"
_START = re.compile(r"running (.+?) \(\d+/\d+\)")
_END = re.compile(r"(?:(skipping) .*|.+? (passed|failed|xfailed)(?:[: ].*)?)", re.DOTALL)


def get_entry_points(env: Mapping[str, str]) -> str:
    """Return the value of PYGPI_USERS that starts the probe just before the tests."""
    *setup, regression = (env.get("PYGPI_USERS") or _COCOTB_ENTRY_POINTS).split(",")
    return ",".join([*setup, f"{__name__}:start", regression])


def start() -> None:
    _Probe()


class _Probe(logging.Filter):
    """cocotb has no callback for a test's start or end, but its regression manager logs both."""

    def __init__(self) -> None:
        from paneltwin_tb.runner.awaits import AwaitChecker

        super().__init__()
        self._events = EventWriter()
        self._awaits = AwaitChecker(lambda message: self._events.write("error", message=message))
        self._test = ""
        self._has_started = False
        logger = logging.getLogger("cocotb.regression")
        self._level = logger.getEffectiveLevel()
        logger.setLevel(min(self._level, logging.INFO))
        logger.addFilter(self)
        self._awaits.catch_warnings()
        if HEARTBEAT_VARIABLE in os.environ:
            threading.Thread(target=self._report_time, daemon=True).start()

    def filter(self, record: logging.LogRecord) -> bool:
        from cocotb import simulator
        from cocotb.regression import SimFailure
        from cocotb.simtime import get_sim_time

        message = ANSI_COLOUR.sub("", record.getMessage())
        if match := _START.match(message):
            if not self._has_started:
                self._has_started = True
                self._awaits.check_sources(os.environ.get("COCOTB_TEST_MODULES", "").split(","))
            self._awaits.catch_warnings()
            self._test = match[1]
            self._events.write("start", test=self._test, nanoseconds=get_sim_time("ns"))
        elif self._test and self._test in message and (match := _END.fullmatch(message)):
            error = record.exc_info[1] if record.exc_info else None
            failure = "".join(traceback.format_exception(error)) if error else message
            outcome = "skipped" if match[1] else "failed" if match[2] == "failed" else "passed"
            self._events.write("end", outcome=outcome, failure=failure, ended_by_hdl=isinstance(error, SimFailure))
            self._test = ""
        elif message.startswith("All tests listed"):  # cocotb would leave a clock in the HDL running.
            simulator.stop_simulator()
        return record.levelno >= self._level

    def _report_time(self) -> None:
        """Report the simulated time once a second, without modifying simulator state.

        This runs in a thread, because no callback runs while the HDL is in a zero-delay loop.
        """
        from cocotb.simtime import get_sim_time

        while True:
            time.sleep(1)
            self._events.write("time", flush_simulator=False, steps=get_sim_time())
