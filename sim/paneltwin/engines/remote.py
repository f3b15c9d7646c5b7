"""Client side of the cocotb engines: starts the simulator and sends it jobs through a pipe."""

import errno
import re
import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from multiprocessing import Pipe
from threading import current_thread, main_thread

from paneltwin.engines.build import COCOTB_TOP, Build
from paneltwin.engines.session import Job, Launch, Sink
from paneltwin_tb.runner import cocotb_runner, flags, tracing
from paneltwin_tb.runner.tools import ToolError


@contextmanager
def _defer_sigint() -> Iterator[None]:
    """Defer SIGINT, so that receiving and forwarding a message is atomic."""
    if current_thread() is not main_thread():
        yield
        return
    pending_signals: list[int] = []
    previous = signal.signal(signal.SIGINT, lambda number, frame: pending_signals.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if pending_signals:
            signal.raise_signal(signal.SIGINT)


class CocotbSession:
    def __init__(self, build: Build, launch: Launch, sink: Sink) -> None:
        self._pipe, child_connection = Pipe()
        env = {
            name: value
            for name, value in cocotb_runner.get_clean_environment().items()
            if not name.startswith(("COCOTB_", "GPI_", "PYGPI_"))
        }
        env |= {"COCOTB_REWRITE_ASSERTION_FILES": "", "OPENBLAS_NUM_THREADS": "1", "PANELTWIN_PIPE": "0"}
        keywords = {
            "test_module": "paneltwin.engines.simulator", "hdl_toplevel": COCOTB_TOP, "build_dir": launch.program,
            "test_args": flags.get_simulator_flags(build.simulator, launch.seed), "test_dir": launch.directory,
            "plusargs": tracing.get_dump_plusargs(launch.trace_from, launch.trace_to),
            "results_xml": str(launch.program / "results.xml"),
        }  # fmt: skip
        self._log = launch.directory / "simulator.log"
        self._trace = launch.directory / "internals.vcd" if build.trace else None
        self._sink = sink
        self._fatal_error = ""  # if set, why no further job can run
        self.now = 0
        # The pipe is the simulator's standard input, the only descriptor that cocotb's runner passes on.
        with child_connection:
            self._process = cocotb_runner.start_test(
                build.simulator, keywords, env, self._log, child_connection.fileno()
            )
        self._pipe.send(launch)

    def run[T](self, job: Job[T]) -> T:
        if self._fatal_error:
            raise ToolError(self._fatal_error)
        self._fatal_error = "the simulator was interrupted in the middle of a step and cannot go on"
        try:
            self._pipe.send(job)
            while True:
                while not self._pipe.poll(1):
                    self._check_log()
                with _defer_sigint():
                    kind, self.now, value = self._pipe.recv()
                    if kind != "observation":
                        break
                    self._sink(value)
        except EOFError, ConnectionError:
            self._check_log()
            tail = "\n".join(self._log.read_text("utf-8", "replace").splitlines()[-30:])
            self._fatal_error = f"the simulator stopped. Its log ends:\n{tail}"
            raise ToolError(self._fatal_error) from None
        self._fatal_error = ""
        if kind == "error":
            raise value
        result: T = value
        return result

    def _check_log(self) -> None:
        """Raise OSError if the log shows a trace write error. Verilator logs the error and then deadlocks."""
        if self._trace and (failure := re.search(r"VerilatedVcd::\w+: (.*)", self._log.read_text("utf-8", "replace"))):
            cocotb_runner.stop_process(self._process)
            raise OSError(errno.EIO, failure[1], str(self._trace))

    def close(self) -> None:
        self._pipe.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(10)
        cocotb_runner.stop_process(self._process)
        if self._trace and self._trace.exists():
            try:  # Icarus does not report trace write errors, but appending one byte then fails too.
                with self._trace.open("a") as trace:
                    trace.write("\n" * bool(trace.tell()))
            except OSError as error:
                raise OSError(error.errno, error.strerror, str(self._trace)) from None
