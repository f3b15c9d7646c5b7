"""Powers the chips of a `Wiring`, drives the signals in its `drivers`, and reads the probes."""

from collections import defaultdict
from collections.abc import Coroutine, Mapping
from dataclasses import replace
from typing import Any

import cocotb
import numpy as np
from cocotb.simtime import get_sim_time
from cocotb.task import Task
from cocotb.triggers import Timer

from paneltwin_models.pins import PinLog
from paneltwin_tb.board import Board
from paneltwin_tb.board.layout import LAYOUT, Line
from paneltwin_tb.board.records import Batch
from paneltwin_tb.board.settings import GENERATORS, Value, get_number
from paneltwin_tb.ports.analog import create_analog_parts
from paneltwin_tb.ports.clock import CoreClock
from paneltwin_tb.ports.generator import Generator
from paneltwin_tb.ports.ideal_strings import IdealStrings
from paneltwin_tb.ports.merged_log import RESET_LEAD, MergedLog
from paneltwin_tb.ports.probe import Probe
from paneltwin_tb.ports.supplies import compute_input_levels
from paneltwin_tb.ports.wiring import Wiring

_LEAD_IN = LAYOUT["LEAD_IN"]
_GENERATOR_MASKS = {"lsync": 4 << Line.LSYNC_DRIVERS, "psync": 4 << Line.PSYNC_DRIVERS, "posc": 0}


class PortLink:
    """`board` is updated with each chip's EEPROM, A0 and resistors when that chip first loads its EEPROM."""

    def __init__(self, wiring: Wiring, board: Board, seed: int) -> None:
        self.wiring, self.board = wiring, board
        clk_hz = board.hardware.timing.clk_hz
        self._probes = {site: Probe(instance, site) for site, instance in wiring.chips.items()}
        self.clock = CoreClock(
            wiring.first.get_port("clk_i"), clk_hz, [probe.handle for probe in self._probes.values()]
        )
        #: The sites whose EEPROM, A0 and resistors are not yet known.
        self.unidentified = [site for site, instance in wiring.chips.items() if not instance.is_socket]
        #: Whether a chip began with EEPROM contents that an earlier test may have left.
        self.has_inherited_eeprom = False
        self._initial_eeproms = {site: instance.initial_eeprom for site, instance in wiring.chips.items()}
        self._parts = create_analog_parts(wiring)
        self._ideal_strings = [IdealStrings(site) for site in self.unidentified if site.startswith("gamma")]
        self._generators = {
            name: Generator(name, wiring.drivers[f"{name}_i"], self.clock, clk_hz, seed)
            for name in GENERATORS
            if f"{name}_i" in wiring.drivers
        }
        self._inverting_drivers = board.settings["gate_drivers"] == "inverting"
        self._levels: dict[str, dict[str, int]] = defaultdict(dict)  # the driven levels, by site and port
        self._tasks: dict[object, Task[None]] = {}
        self._log = MergedLog(wiring.chips)
        self._taken_until = 0

    @property
    def now(self) -> int:
        return self.clock.now

    # Starting and stopping

    async def power_on(self) -> None:
        """Start every chip from its power-up state, with tick 0 at or just before the power-up."""
        is_time_zero = get_sim_time() == 0
        await Timer(1, "step")  # after the HDL's initial values, and out of the ReadOnly phase
        can_switch_vcc = all("vcc_ok_i" in self.wiring.get_drivers(site) for site in self._probes)
        self._drive({**self.board.settings, "vcc": 0.0})
        self._prepare_chips()
        for probe in self._probes.values():
            probe.restart(self._inverting_drivers)
        await self.clock.lock()
        self.start()
        if can_switch_vcc:
            await self.clock.wait_until(self.now + _LEAD_IN)
            self.clock.set_next_tick(-_LEAD_IN)
            self._prepare_chips()
        for part in self._parts:
            part.restart(self.board.settings, self.now)
        if can_switch_vcc:
            await self.clock.wait_until(0)
        elif not is_time_zero:
            await self._reset_internally()
        self._levels.clear()
        self._apply_to_ports(self.board.settings)

    def _prepare_chips(self) -> None:
        for site, instance in self.wiring.chips.items():
            if instance.is_socket:
                socket = instance.handle
                socket.rst_i.value, socket.nv_ready_i.value, socket.a0_i.value = 0, 1, self.board.hardware.get_a0(site)
            if instance.is_socket or site in self.board.eeprom:
                instance.write_eeprom(self.board.contents[site])

    async def _reset_internally(self) -> None:
        """Reset the running chips through `supply_register`.

        Skip a chip with X outputs, which awaits its first reset.
        """
        running = {
            probe: instance
            for probe, instance in zip(self._probes.values(), self.wiring.chips.values(), strict=True)
            if not probe.was_reset
            and all(instance.get_port(name).value.is_resolvable for name in ("nv_rst_o", "sda_pull_o"))
        }
        for probe, instance in running.items():
            cocotb.log.info("%s was running unwatched. It restarts, so that the model can follow.", instance.path)
            probe.handle.restarting.value = 1
        for _ in range(_LEAD_IN if running else 0):
            for instance in running.values():
                instance.supply_register.value = 0
            await self.clock.wait_until(self.now + 1)
        for probe in running:
            probe.handle.restarting.value = 0
        if running:
            self._prepare_chips()

    def start(self) -> None:
        """Start the tasks, which cocotb cancels at the end of each test."""
        for site, lamps in self.wiring.lamps.items():
            self._start_task(lamps, self._forward_gate_enable(site, lamps))
        for generator in self._generators.values():
            self._start_task(generator, generator.run())

    def stop(self) -> None:
        for task in self._tasks.values():
            task.cancel()

    def _start_task(self, key: object, coroutine: Coroutine[Any, Any, None]) -> None:
        if key in self._tasks:
            self._tasks[key].cancel()
        self._tasks[key] = cocotb.start_soon(coroutine)

    async def _forward_gate_enable(self, site: str, lamps: Any) -> None:
        """Forward gate_oe_o to `lamps` if the gate drivers invert.

        On a board, resistors hold the MOSFETs off while the gates float.
        """
        enable, inverted = self.wiring.chips[site].get_port("gate_oe_o"), self._inverting_drivers
        lamps.gate_oe.value = not inverted
        while inverted:
            lamps.gate_oe.value = enable.value == 1
            await enable.value_change

    # Stimulus

    async def apply_settings(self, settings: Mapping[str, Value]) -> None:
        """Apply `settings`. This takes two ticks, as on a Panel's board."""
        for part in self._parts:
            part.apply(settings)
        await self.clock.wait_until(self.now + 2)
        self._apply_to_ports(settings)

    def _apply_to_ports(self, settings: Mapping[str, Value]) -> None:
        self._drive(settings)
        enabled_bits = 0
        for name, generator in self._generators.items():
            generator.apply(settings)
            self._start_task(generator, generator.run())
            enabled_bits |= _GENERATOR_MASKS[name] if generator.is_on else 0
        self._log.add({LAYOUT["REC_LINES"]: PinLog(np.array([self.now]), np.array([enabled_bits], np.uint64))})

    def _drive(self, settings: Mapping[str, Value]) -> None:
        """Write only the ports whose level `settings` changes, so that a test may also drive those signals."""
        for site, instance in reversed(self.wiring.chips.items()):  # on a shared signal, a controller has priority
            previous_levels, drivers = self._levels[site], self.wiring.get_drivers(site)
            self._levels[site] = compute_input_levels(settings, site, instance.chip, previous_levels)
            for port, level in self._levels[site].items():
                if port in drivers and level != previous_levels.get(port):
                    drivers[port].value = level
            if site in self.wiring.lamps:
                self.wiring.lamps[site].powered.value = self._levels[site]["vcc_ok_i"] or "vcc_ok_i" not in drivers

    # The log

    def take_batch(self, settings: Mapping[str, Value]) -> Batch | None:
        """Return the records logged since the last call, or None if no tick has passed."""
        until = self.clock.sampled_tick - RESET_LEAD
        if until <= self._taken_until:
            return None
        self._taken_until = until
        for probe in self._probes.values():
            self._log.add(probe.fetch(self.clock.tick_offset))
        for part in self._parts:
            self._log.add(part.fetch())
        identified = {site: self._identify(site) for site in self.unidentified[:] if self._probes[site].contents}
        failure = min(filter(None, (probe.failure for probe in self._probes.values())), default=None)
        batch = Batch(until, self._log.take(until), failure=failure, identified=identified)
        for strings in self._ideal_strings:
            batch.streams.update(strings.compute_volts(batch, settings))
        return batch

    def _identify(self, site: str) -> Board:
        board, probe = self.board, self._probes[site]
        assert probe.contents
        settings = dict(board.settings)
        if site.startswith("ccfl"):
            # The board has one pair of resistors, so a second controller's values are stored as a relative error.
            is_first = all(other in self.unidentified for other in self.wiring.chips if other.startswith("ccfl"))
            for pin in "losc", "posc":
                ohms = max(probe.straps[f"r_{pin}_i"], 1)
                if is_first:
                    settings[f"r_{pin}"] = ohms
                settings[f"{site}.{pin}_error"] = 100 * (get_number(settings, f"r_{pin}") / ohms - 1)
        self.unidentified.remove(site)
        self.has_inherited_eeprom |= site not in board.eeprom and probe.contents != self._initial_eeproms[site]
        hardware = replace(board.hardware, own_a0=(*board.hardware.own_a0, (site, probe.straps["a0_i"])))
        self.board = replace(board, hardware=hardware, settings=settings, eeprom={site: probe.contents, **board.eeprom})
        return self.board
