"""The bus functional model of a cocotb bench, through which a test drives the chips."""

from asyncio import CancelledError
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import Lock
from numpy.typing import NDArray

from paneltwin_tb.board import Board
from paneltwin_tb.board.layout import LAYOUT, Line
from paneltwin_tb.board.settings import Value, merge_settings
from paneltwin_tb.bus import i2c
from paneltwin_tb.bus.cocotbext_master import CocotbextMaster
from paneltwin_tb.decoder.board import BoardActivity, BoardDecoder
from paneltwin_tb.driver.bench import EEPROM_LOAD_SECONDS, IDLE_BUS, BoardDriver
from paneltwin_tb.ports.clock import leave_read_only_phase
from paneltwin_tb.ports.instance import AttachError
from paneltwin_tb.ports.link import PortLink
from paneltwin_tb.ports.wiring import Wiring

#: The SCL frequency with cocotbext-i2c. SCL is low for half a bit, which at 400 kHz would be under fast mode's 1.3 µs.
_COCOTBEXT_HZ = 380e3
#: The chips never stretch SCL, so cocotbext-i2c need not await the line, which it cannot do for one bit of a vector.
_UNSTRETCHED_SCL = SimpleNamespace(value=1)
#: The interval between checks: 4 ms at 12 MHz. The lamps' logs hold twice that at the highest strike frequency.
_BATCH_TICKS = LAYOUT["MONITOR_LOG_DEPTH"] * 3 // 4


class BoardBfm(BoardDriver):
    """Drives the chips of `wiring`, and passes the transactions on their pins to `listeners` in batches."""

    def __init__(self, wiring: Wiring, board: Board, seed: int) -> None:
        super().__init__(board)
        self.wiring, self.link = wiring, PortLink(wiring, board, seed)
        self.listeners: list[Callable[[BoardActivity], None]] = []
        self.is_running = False
        #: The error that prevents further decoding of the log.
        self.error: AttachError | None = None
        self._decoder = BoardDecoder(board)
        self._batch_ticks = _BATCH_TICKS // 4 if "icarus" in cocotb.SIM_NAME.lower() else _BATCH_TICKS
        self._bus_lock = Lock()
        self._cocotbext: CocotbextMaster | None = None
        self._host_lines = IDLE_BUS
        self._is_interrupted = False  # a transfer was cancelled before its STOP
        self._has_seen_host = False

    @property
    def now(self) -> int:
        return self.link.now

    # Starting and stopping

    async def power_on(self) -> None:
        """Power the board up from any previous state, and return when the chips have loaded their EEPROM."""
        await leave_read_only_phase()
        if self.has_bus:
            self._drive_bus(IDLE_BUS)
        await self.link.power_on()
        self._start()
        await self.wait(EEPROM_LOAD_SECONDS)

    async def resume(self) -> None:
        """Resume in the next test from the state in which `stop` was called."""
        await self.link.clock.lock()
        self.link.start()
        self._start()

    async def restart_after_test(self) -> list[Clock]:
        """Restart the generators after a test has ended, and return the clocks that replace the test's own."""
        with self._store_error():
            clocks = await self.link.clock.restart_if_stopped()
        self.link.start()
        return clocks

    def _start(self) -> None:
        self.is_running, self._bus_lock = True, Lock()
        self._poll_task = cocotb.start_soon(self._poll_logs())

    def stop(self) -> None:
        if self.is_running:
            self._poll_task.cancel()
        self.is_running = False
        self.link.stop()

    def _require_running(self) -> None:
        if not self.is_running:
            raise AttachError(
                "this testbench belongs to a test that has ended, and checks nothing. Attach again in each test."
            )

    # Stimulus

    def can_set(self, setting: str) -> bool:
        return not self.wiring.get_unsupported_reason(setting)

    async def set(self, changes: Mapping[str, Value]) -> None:
        self.wiring.require_settings(changes)
        await self.link.clock.align_to_falling_edge()
        self.sync()
        self.settings, self._has_new_settings = merge_settings(self.settings, changes), True
        await self.link.apply_settings(self.settings)

    async def wait(self, seconds: float) -> None:
        self._require_running()
        await self.link.clock.align_to_falling_edge()
        await self.link.clock.wait_until(int(self._get_end_ticks(np.array([seconds]))[0]))
        if self.link.unidentified:
            self.sync()

    # The bus

    @property
    def has_bus(self) -> bool:
        return "scl_i" in self.wiring.drivers

    def _get_bus(self) -> dict[str, Any]:
        """Return the lines and the host's two outputs, as cocotbext-i2c names them."""
        self._require_running()
        if not self.has_bus:
            raise AttachError(
                "the testbench was not given this top's bus, so it can only watch it. To drive it, name the host's two "
                "open-drain outputs: attach(…, scl_i=dut.host_scl, sda_i=dut.host_sda)"
            )
        scl, sda = self.wiring.drivers["scl_i"], self.wiring.drivers["sda_i"]
        return {"scl": _UNSTRETCHED_SCL, "sda": self.wiring.first.get_port("sda_i"), "scl_o": scl, "sda_o": sda}

    def _drive_bus(self, lines: int) -> None:
        self._host_lines = lines
        self.wiring.drivers["scl_i"].value, self.wiring.drivers["sda_i"].value = lines & 1, lines >> 1

    def get_master(self, timing: i2c.BusTiming | None = None) -> i2c.ByteMaster:
        """Return a cocotbext-i2c master for the default `timing`, and a `TimedMaster` for any other.

        cocotbext-i2c's START and STOP last a quarter of a bit, which is too short for standard mode.
        """
        lines = self._get_bus()
        if timing and timing != i2c.FAST:
            return i2c.TimedMaster(self.play, timing)
        self._cocotbext = self._cocotbext or CocotbextMaster(**lines, scl_hz=_COCOTBEXT_HZ)
        return self._cocotbext

    async def play(self, holds: Sequence[i2c.Hold] | NDArray[np.float64]) -> list[int]:
        sda = self._get_bus()["sda"]
        await self.link.clock.align_to_falling_edge()
        table = np.asarray(holds, np.float64).reshape(-1, 3)
        levels = []
        for end, (_, scl, host_sda) in zip(self._get_end_ticks(table[:, 0]).tolist(), table.tolist(), strict=True):
            if end > self.now:
                if (lines := int(scl + 2 * host_sda)) != self._host_lines:
                    self._drive_bus(lines)
                await self.link.clock.wait_until(end)
            levels.append(int(sda.value == 1))
        return levels

    async def transfer(
        self, messages: Sequence[i2c.Message], timing: i2c.BusTiming | None = None
    ) -> i2c.TransferResult:
        """Send `messages` as one transfer. A lock serializes the transfers of concurrent tasks."""
        async with self._bus_lock:
            await leave_read_only_phase()
            try:
                if self._is_interrupted:
                    await self._clear_bus()
                outcome = await i2c.transfer(self.get_master(timing), messages)
            except CancelledError:
                self._is_interrupted = True
                raise
        if not self._has_seen_host:
            self.sync()
        if not self._has_seen_host:
            raise self._create_bus_error("no START has reached the chip")
        return outcome

    async def _clear_bus(self) -> None:
        """Pulse SCL until no chip holds SDA low. The START before the STOP makes a chip discard an incomplete write."""
        self._cocotbext = None
        self._host_lines = -1  # unknown
        low, high = i2c.STANDARD.low, i2c.STANDARD.high
        for _ in range(10):
            if (await self.play([(low, 0, 1), (high, 1, 1)]))[-1]:
                break
        await self.play([(high, 1, 0), (high, 1, 1)])
        self._is_interrupted = False

    def _create_bus_error(self, symptom: str) -> AttachError:
        scl, sda = (self.wiring.drivers[port]._path for port in ("scl_i", "sda_i"))
        return AttachError(
            f"scl_i={scl}, sda_i={sda}: {symptom}. Give the host's two open-drain outputs, each a variable or an "
            "input of the top, and not the nets of the bus. If they are those, check the wiring and the chip's pad."
        )

    # The transactions

    async def _poll_logs(self) -> None:
        ticks = 64  # The first intervals are short, since each improves the estimate of the clock's period.
        while True:
            await self.link.clock.wait_until(self.now + ticks)
            with self._store_error():
                await self.link.clock.check()
            if ticks == self._batch_ticks:
                self.sync()
            ticks = min(16 * ticks, self._batch_ticks)

    @contextmanager
    def _store_error(self) -> Iterator[None]:
        if self.error:
            raise self.error
        try:
            yield
        except AttachError as error:
            self.error = error
            raise

    def sync(self) -> None:
        """Pass all new records of the monitors to `listeners`."""
        self._require_running()
        with self._store_error():
            batch = self.link.take_batch(self.settings)
        if batch is None:
            return
        if batch.identified:
            old_settings, self.board = self.board.settings, self.link.board
            self.settings |= {name: value for name, value in self.board.settings.items() if value != old_settings[name]}
        if batch.identified or self._has_new_settings:
            batch, self._has_new_settings = replace(batch, settings=dict(self.settings)), False
        activity = self._decoder.decode(batch)
        if self.has_bus and not self._has_seen_host:
            self._has_seen_host = bool(activity.bus.events)
            lines = batch.get_stream("LINES").words.tolist()
            if any(word >> Line.SDA_PULL & 0xF and word >> Line.SDA & 1 for word in lines):
                self.error = self._create_bus_error("SDA is high while a chip pulls it low")
                raise self.error
        for listener in self.listeners:
            listener(activity)
