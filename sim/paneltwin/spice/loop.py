"""Co-simulates the board and a circuit in alternating steps.

Every 2 µs the circuit receives the gate edges that the board has logged. During the next 2 µs the circuit's LCM and OVD
voltages are forced on the board's pins, with each threshold crossing at its own time. To the RTL and the model, this is
equivalent to a comparator with a delay that preserves pulse widths.
"""

import struct
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from paneltwin.errors import InputError, find_closest_match
from paneltwin.inputs.values import format_quantity
from paneltwin.spice.lamps import LampMeter, Waves, find_lamp_sensors
from paneltwin.spice.ngspice import Change, Ngspice
from paneltwin.spice.wiring import MAX_SPICE_SECONDS, Wiring
from paneltwin_models.pins import CcflPin
from paneltwin_tb.board import Board
from paneltwin_tb.board.layout import LAYOUT, PIN_BIAS
from paneltwin_tb.board.records import TICK_MASK
from paneltwin_tb.board.settings import LAMP_CONDITIONS, get_number, pack_settings
from paneltwin_tb.driver.bench import Link

_STEP_SECONDS = 2e-6  # s
_MAX_CYCLE_SECONDS = 100e-6  # s: an unpowered chip has no lamp clock, but its lamps are still reported
_OVERRUN = 0.05  # s allowed past the limit, for a pending EEPROM write and the model's last checks
_THRESHOLDS = (("SET_V_LOT", "SET_V_LRT", "SET_V_LOC"), ("SET_V_OVDT",) * 3)  # of LCM, and of OVD
_SUPPLY = "vtwin_vinv#branch"


@dataclass(frozen=True)
class Traces:
    """The probed vectors over one batch of the board's log."""

    times: NDArray[np.float64]
    waves: Waves
    pulses: NDArray[np.float64]  # rising edge times of the circuit's first GA


class CircuitLink:
    """A `Link` to a board whose `wiring.channels` are simulated in ngspice."""

    batch_seconds = 2e-3

    def __init__(self, wiring: Wiring, board: Board) -> None:
        self.traces: deque[Traces] = deque()
        self._wiring, self._clk_hz = wiring, board.hardware.timing.clk_hz
        self._step_ticks = round(_STEP_SECONDS * self._clk_hz)
        self._settings = bytearray(pack_settings(board.settings, {}, 0))  # as last applied by the bench
        self._pins = {(n - 1) // 4: 0 for n in wiring.channels}  # each controller's pin word
        self._levels = dict(self._compute_source_levels())
        self._ngspice = Ngspice(wiring, self._levels)
        self.warnings = self._ngspice.warnings
        try:
            self._meters = list(self._create_lamp_meters(board))
            self._columns = self._choose_vectors()
        except InputError:
            self.close()
            raise
        self._feedback_volts = [0.0] * (2 * len(wiring.channels))  # volts on LCM and OVD, the first columns
        self._crossings: deque[tuple[int, list[float]]] = deque()  # pending (tick, `_feedback_volts`) updates
        self._amps = 0.0
        self._changes: list[Change] = []
        self._points = [np.empty((0, 1 + len(self._columns)))]  # since the start of the incomplete lamp cycles
        self._new_point_count = 0
        self._step_points: list[NDArray[np.float64]] = []
        self._records: list[int] = []
        self._cycle_ends = {controller: [0] for controller in self._pins}
        self._pulses: list[float] = []
        self._gamma: dict[int, int] = {}
        self._circuit_lamp_sources = {
            LAYOUT["REC_LAMP"] + 4 * (n - 1) + lamp_index for n in wiring.channels for lamp_index in range(4)
        }
        self._circuit_tick = 0

    def wrap_link(self, board: Link) -> CircuitLink:
        self._board = board
        return self

    def close(self) -> None:
        self._ngspice.close()

    def check_length(self, seconds: float) -> None:
        if seconds > MAX_SPICE_SECONDS + _OVERRUN:
            raise InputError(
                f"{self._wiring.netlist.path}: a run with a netlist may last {format_quantity(MAX_SPICE_SECONDS, 's')}."
            )

    def _create_lamp_meters(self, board: Board) -> Iterator[LampMeter]:
        lamp_count = board.hardware.lamps_per_channel
        for n in self._wiring.channels:
            sensors = find_lamp_sensors(n, self._ngspice.vectors, board.settings)
            for lamp_index in range(min(lamp_count, len(sensors))):
                end = lamp_index + 1 if lamp_index < lamp_count - 1 else None  # The last meter takes any further lamps.
                yield LampMeter(n, lamp_index, sensors[lamp_index:end], get_number(board.settings, "t_deionize"))

    def _choose_vectors(self) -> list[str]:
        wiring, known = self._wiring, self._ngspice.vectors
        for name in wiring.probes:
            if name not in known:
                hint = "A subcircuit's is written x1.node."
                if match := find_closest_match(name, known):
                    hint = f"Did you mean {match.replace('#branch', '')}?"
                description = f"current of {name.removesuffix('#branch')}" if "#" in name else f"node {name}"
                raise InputError(f"{wiring.netlist.path}: there is no {description} to trace. {hint}")
        pins = [f"{pin}{n}" for n in wiring.channels for pin in ("lcm", "ovd")]
        sensor_vectors = [sensor.vector for meter in self._meters for pair in meter.sensors for sensor in pair]
        columns = list(dict.fromkeys([*pins, *[_SUPPLY] * wiring.supplied, *sensor_vectors, *wiring.probes]))
        self._ngspice.select_vectors(columns)
        return columns

    # From the board to the circuit

    def _get_setting(self, name: str, offset: int = 0) -> float:
        return float(struct.unpack_from("<d", self._settings, 8 * (LAYOUT[name] + offset))[0])

    def _get_lamp_condition(self, channel: int, lamp_index: int) -> int:
        return self._settings[8 * LAYOUT["SET_LAMPS"] + channel - 1] >> 2 * lamp_index & 3

    def _compute_source_levels(self) -> Iterator[tuple[str, float]]:
        wiring, vcc = self._wiring, self._get_setting("SET_VCC")
        for n in wiring.channels:
            pins = self._pins[(n - 1) // 4]
            for name, pin in (("ga", CcflPin.GA), ("gb", CcflPin.GB)):
                yield f"vtwin_{name}{n}", vcc * (pins >> pin + (n - 1) % 4 & pins >> CcflPin.GATE_OE & 1)
        for controller, pins in self._pins.items() if wiring.rising_bias else ():
            yield f"vtwin_bias{controller}", PIN_BIAS * (pins >> CcflPin.VCC_OK & 1)
        for node, lamp in wiring.conditions.items():
            yield f"vtwin_{node}", self._get_lamp_condition(*lamp)
        if wiring.supplied:
            yield "vtwin_vinv", self._get_setting("SET_VINV")

    def _record_source_changes(self, tick: int) -> None:
        for name, volts in self._compute_source_levels():
            if volts != self._levels[name]:
                self._levels[name] = volts
                self._changes.append((name, max(tick, 0) / self._clk_hz, volts))
                if volts and name == f"vtwin_ga{self._wiring.channels[0]}":
                    self._pulses.append(tick / self._clk_hz)

    def _read_log(self, words: list[int]) -> None:
        for header, payload in zip(words[0::2], words[1::2], strict=True):
            source, tick = header >> 56, header & int(TICK_MASK)
            if (controller := source - LAYOUT["REC_CCFL"]) in self._pins:
                if (payload & ~self._pins[controller]) >> CcflPin.LSYNC_OUT & 1:
                    self._end_cycle(controller, tick, clocked=True)
                self._pins[controller] = payload
                self._record_source_changes(tick)
            elif LAYOUT["REC_VOLTS"] <= source < LAYOUT["REC_LAMP"]:  # logged again on every settings change
                if self._gamma.get(source) == payload:
                    continue
                self._gamma[source] = payload
            if source not in self._circuit_lamp_sources:
                self._records += (header, payload)

    def _end_cycle(self, controller: int, tick: int, clocked: bool) -> None:
        ends, max_ticks = self._cycle_ends[controller], round(_MAX_CYCLE_SECONDS * self._clk_hz)
        ends += range(ends[-1] + max_ticks, tick, max_ticks)
        ends += [tick] * (clocked and tick > ends[-1])

    # From the circuit to the board

    def _apply_feedback(self) -> None:
        settings = bytearray(self._settings)
        volts = iter(self._feedback_volts)
        for n in self._wiring.channels:
            for slot in ("SET_LCM", "SET_OVD"):
                level = max(next(volts), 0.0)
                if self._get_setting(slot, n - 1) == LAYOUT["NOT_FORCED"]:
                    struct.pack_into("<d", settings, 8 * (LAYOUT[slot] + n - 1), level)
        settings[8 * LAYOUT["SET_OUTSIDE"]] = sum(1 << n - 1 for n in self._wiring.channels)
        struct.pack_into("<d", settings, 8 * LAYOUT["SET_OUTSIDE_AMPS"], min(max(self._amps, -1e3), 1e3))
        self._board.apply(bytes(settings))

    def _schedule_crossings(self, times: NDArray[np.float64], volts: NDArray[np.float64]) -> None:
        """Feed back the first row of `volts` now, and schedule each row where a comparator changes one step later."""
        thresholds = [
            [PIN_BIAS + self._get_setting(name, (n - 1) // 4) for name in names]
            for n in self._wiring.channels
            for names in _THRESHOLDS
        ]
        levels = volts[:, :, None] > np.array(thresholds)
        rows = np.flatnonzero((levels[1:] != levels[:-1]).any(axis=(1, 2))) + 1
        ticks = np.rint(times[rows] * self._clk_hz).astype(int) + self._step_ticks
        self._feedback_volts = volts[0].tolist()
        self._crossings = deque(zip(ticks.tolist(), volts[rows].tolist(), strict=True))

    async def _advance_circuit(self) -> None:
        """Advance the circuit to the board's time."""
        self._read_log((await self._board.drain()).tolist())
        if self.now > self._circuit_tick:
            points = self._ngspice.advance(self.now / self._clk_hz, self._changes)
            self._points.append(points)
            self._new_point_count += len(points)
            self._circuit_tick, self._changes = self.now, []
            self._step_points.append(points)

    async def _run_step(self) -> None:
        await self._advance_circuit()
        points, self._step_points = np.concatenate(self._step_points), []
        if len(points) > 1:
            pins = len(self._feedback_volts)
            self._schedule_crossings(points[:, 0], points[:, 1 : 1 + pins])
            if self._wiring.supplied:
                steps = points[1:, 0] - points[:-1, 0]
                self._amps = -float(steps @ (points[1:, 1 + pins] + points[:-1, 1 + pins]) / (2 * steps.sum()))
        self._apply_feedback()

    # The link

    @property
    def now(self) -> int:
        return self._board.now

    def apply(self, settings: bytes) -> None:
        self._settings = bytearray(settings)
        self._record_source_changes(self.now)
        self._apply_feedback()

    async def play(self, ticks: NDArray[np.int64], lines: NDArray[np.uint8]) -> NDArray[np.uint8]:
        self.check_length((self.now + ticks.sum()) / self._clk_hz)
        levels = lines.copy()
        for row, end in enumerate((self.now + np.cumsum(ticks)).tolist()):
            while True:
                step_end = (self.now // self._step_ticks + 1) * self._step_ticks
                crossing = max(self._crossings[0][0], self.now + 1) if self._crossings else step_end
                stop = min(end, step_end, crossing)
                (levels[row],) = await self._board.play(np.array([stop - self.now]), lines[row : row + 1])
                if self.now == step_end and step_end > 0:
                    await self._run_step()
                elif self._crossings and self.now == crossing:
                    _, self._feedback_volts = self._crossings.popleft()
                    self._apply_feedback()
                if self.now == end:
                    break
        return levels

    async def drain(self) -> NDArray[np.uint64]:
        await self._advance_circuit()
        points = np.concatenate(self._points)
        times, waves = points[:, 0], dict(zip(self._columns, points[:, 1:].T, strict=True))
        for controller in self._pins:
            self._end_cycle(controller, self.now, clocked=False)
        for meter in self._meters:
            ends = self._cycle_ends[(meter.channel - 1) // 4]
            source = LAYOUT["REC_LAMP"] + 4 * (meter.channel - 1) + meter.lamp_index
            is_intact = LAMP_CONDITIONS[self._get_lamp_condition(meter.channel, meter.lamp_index)] in ("ok", "cold")
            for begin, end in pairwise(ends):
                payload = meter.encode_record(times, waves, begin, end, self._clk_hz, is_intact)
                self._records += (source << 56 | end, payload)
        self._cycle_ends = {controller: ends[-1:] for controller, ends in self._cycle_ends.items()}

        new = slice(len(points) - self._new_point_count, None)
        probed = {name: waves[name][new] for name in self._wiring.probes}
        self.traces.append(Traces(times[new], probed, np.array(self._pulses)))
        open_since = min(ends[0] for ends in self._cycle_ends.values()) / self._clk_hz
        self._points = [points[max(int(np.searchsorted(times, open_since)) - 1, 0) :].copy()]
        records, self._records, self._pulses, self._new_point_count = self._records, [], [], 0
        return np.array(records, np.uint64)
