"""Serves a program's requests, each in its own thread as in the kernel. A single thread drives the panel."""

import errno
import os
import socket
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from socketserver import ThreadingUnixStreamServer
from threading import Thread
from typing import Any

from paneltwin.host.clock import ProgramClock
from paneltwin.host.i2c_dev import OpenDevice
from paneltwin.host.link import Call, Caller
from paneltwin.linux_i2c import adapter
from paneltwin.linux_i2c.adapter import Segment, create_os_error
from paneltwin.panel import Panel

_TIME_SLICE = 0.02  # seconds simulated between checks for a signal
_POLL_INTERVAL = 0.02  # seconds between polls of the program's clock

_Job = tuple[Sequence[Segment], Future[list[bytes]]]


class BusServer(ThreadingUnixStreamServer):
    """The panel follows the program's clock as fast as possible, and is synchronized before each transfer."""

    socket_type = socket.SOCK_SEQPACKET
    request_queue_size = 128
    daemon_threads = True

    def __init__(self, path: Path, panel: Panel) -> None:
        super().__init__(str(path), None)  # type: ignore[arg-type]  # finish_request needs no handler class
        self.devices: dict[int, OpenDevice] = {}
        self.other_buses: set[int] = set()  # bus numbers that the program tried to open
        self.programs: set[str] = set()  # programs that it started: paths, or names to look up in PATH
        self._panel = panel
        self._clk_hz = panel.hardware.timing.clk_hz
        self._jobs: SimpleQueue[_Job | None] = SimpleQueue()  # None only wakes the panel's thread
        self._clock = ProgramClock(path.with_name("clock"), self._clk_hz, self._panel_tick)
        self._last_stop = 0  # the tick at which the latest transfer ended
        self._finished = self._stop_immediately = False

    # Request threads

    def finish_request(self, request: Any, client_address: Any) -> None:
        caller = Caller(request)
        with suppress(ConnectionError):  # the caller was killed
            try:
                result = self._handle_call(caller, *caller.receive_request())
            except OSError as error:
                result = -(error.errno or errno.EIO)
            caller.send_reply(result, self._clock.tick_to_ns(self._last_stop))

    def _handle_call(self, caller: Caller, call: Call, device: int, first: int, second: int) -> int:
        if call is Call.SPAWN:
            self.programs.add(os.fsdecode(caller.read_memory(first, second)))
            return 0
        if call is Call.OPEN_OTHER:
            self.other_buses.add(first)
            return 0
        if call is Call.OPEN:
            self.devices[device] = OpenDevice(self._submit_transfer, access=first)
            return 0
        if (open_device := self.devices.get(device)) is None:
            raise create_os_error(errno.ENODEV)
        handlers = {Call.READ: open_device.read, Call.WRITE: open_device.write, Call.IOCTL: open_device.ioctl}
        return handlers[call](caller, first, second)

    def _submit_transfer(self, segments: Sequence[Segment]) -> list[bytes]:
        reads: Future[list[bytes]] = Future()
        with self._clock.track_transfer():
            self._jobs.put((segments, reads))
            return reads.result()

    def finish(self, *, immediately: bool) -> None:
        """Stop `run_panel_loop`: now if `immediately`, otherwise once the program's sleeps elapse. Signal-safe."""
        self._stop_immediately |= immediately
        self._finished = True
        self._jobs.put(None)

    # Panel thread

    def run_panel_loop(self) -> None:
        Thread(target=self.serve_forever, args=(0.05,), name="paneltwin-bus", daemon=True).start()
        try:
            while not self._finished:
                try:
                    job = self._jobs.get(timeout=_POLL_INTERVAL)
                except Empty:
                    job = None
                self._sync_to_clock()
                if job and not self._finished:
                    self._run_transfer(*job)
            self._sync_to_clock()
        finally:
            self._clock.release()
            self.shutdown()

    @property
    def _panel_tick(self) -> int:
        return round(self._panel.now * self._clk_hz)

    def _sync_to_clock(self) -> None:
        target = self._clock.tick
        while (lag_ticks := target - self._panel_tick) > 0 and not self._stop_immediately:
            self._panel.wait(min(lag_ticks / self._clk_hz, _TIME_SLICE))

    def _run_transfer(self, segments: Sequence[Segment], reads: Future[list[bytes]]) -> None:
        try:
            try:
                result = adapter.run_transfer(self._panel, segments)
            finally:
                self._last_stop = self._panel_tick
        except OSError as error:
            reads.set_exception(error)
        else:
            reads.set_result(result)
