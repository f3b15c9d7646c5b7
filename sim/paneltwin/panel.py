"""The synchronous Python API of the twin."""

import os
import tempfile
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cached_property, partial
from operator import methodcaller
from pathlib import Path
from typing import Literal, Self

from paneltwin.eeprom.persistence import InMemoryEeprom, Persistence
from paneltwin.engines.build import Build, compile_for_cocotb, compile_native_library
from paneltwin.engines.native import NativeSession
from paneltwin.engines.remote import CocotbSession
from paneltwin.engines.session import Job, Launch, Sink
from paneltwin.errors import InputError
from paneltwin.inputs.cores import resolve_rtl_directory
from paneltwin.linux_i2c.adapter import parse_nack_errno
from paneltwin.linux_i2c.smbus import SMBus
from paneltwin.measure import Meter, Reading
from paneltwin.scenario import i2ctransfer, keys
from paneltwin.scenario.file import Scenario, load_scenario
from paneltwin.scenario.steps import MAX_RUN_SECONDS
from paneltwin.scenario.table import Table, parse_choice
from paneltwin.spice.loop import CircuitLink, Traces
from paneltwin.spice.netlist import read_netlist
from paneltwin.spice.wiring import Wiring, connect_netlist
from paneltwin_tb.analysis.history import History
from paneltwin_tb.board.layout import RTL
from paneltwin_tb.board.settings import merge_settings
from paneltwin_tb.bus.i2c import FAST, BusTiming, Message, TransferResult
from paneltwin_tb.driver import registers
from paneltwin_tb.driver.bench import Bench
from paneltwin_tb.hazards.kinds import Hazard
from paneltwin_tb.runner import tracing
from paneltwin_tb.runner.tools import Simulator
from paneltwin_tb.scoreboard.board import Observation
from paneltwin_tb.scoreboard.mismatches import Mismatch
from paneltwin_tb.scoreboard.verdict import MODEL_LAG, get_failure

_POWER_UP_SECONDS = 10e-6  # seconds for the chips to load their EEPROM


class ModelMismatch(AssertionError):
    """The RTL and the reference model disagree."""


class Panel:
    """A powered board. Simulated time advances only inside its methods, and the chips are checked as it does.

    `scenario` gives the board and the EEPROM contents (its steps are not run). Without one, keyword arguments take the
    keys of [board], and `eeprom` takes registers by chip. `eeprom_file` corresponds to the `--eeprom` option. `spice`
    is a netlist that replaces the circuit of some channels, and `on_traces` then receives its saved nodes. `rtl` is
    another copy of the cores, and `plain` makes the native engine run Verilator's code unmodified.
    """

    def __init__(
        self,
        scenario: Scenario | str | os.PathLike[str] | None = None,
        *,
        sim: str = "native",
        eeprom: Mapping[str, Mapping[str, object]] | None = None,
        eeprom_file: str | os.PathLike[str] | InMemoryEeprom | None = None,
        seed: int = 0,
        checks: bool = True,
        history: float = 0.15,
        observers: Sequence[Sink] = (),
        announce: Callable[[str], None] = lambda text: None,
        rtl: str | os.PathLike[str] = RTL,
        plain: bool = False,
        coverage: bool = False,
        trace: bool | Literal["rtl"] = False,
        trace_from: float | str = 0.0,
        trace_to: float | str | None = None,
        folder: str | os.PathLike[str] | None = None,
        nack: str | int = "ENXIO",
        spice: Wiring | str | os.PathLike[str] | None = None,
        on_traces: Callable[[Traces], None] = lambda traces: None,
        **board: object,
    ) -> None:
        self.scenario = _resolve_scenario(scenario, board, eeprom or {})
        self.hardware = self.scenario.board.hardware
        locate_errors = Table({}, "Panel").locate_errors
        with locate_errors("sim"):
            simulator = Simulator(parse_choice(sim, Simulator))
        cores = resolve_rtl_directory(rtl, "Panel, rtl")
        build = Build(self.hardware, simulator, bool(trace), coverage, cores, probes=trace == "rtl", plain=plain)
        with locate_errors("trace_from"):
            trace_from = keys.parse_bounded_quantity(trace_from, "s", 0, MAX_RUN_SECONDS)
        with locate_errors("nack"):
            #: The errno of a NACK on `bus`.
            self.nack = parse_nack_errno(nack)
        with locate_errors("trace_to"):
            if trace_to is not None:
                trace_to = keys.parse_bounded_quantity(trace_to, "s", trace_from, trace_from + tracing.LONGEST + 1e-9)
        #: Used by `transfer`, `read` and `write`. None selects cocotbext-i2c on the cocotb engines.
        self.bus_timing: BusTiming | None = FAST
        if spice and simulator is not Simulator.NATIVE:
            raise InputError("Panel, spice: a netlist needs the native engine. Leave sim out.")
        if spice is not None and not isinstance(spice, Wiring):
            spice = connect_netlist(read_netlist(spice), self.scenario)
        self._wiring = spice
        self._circuit: CircuitLink | None = None
        self._on_traces = on_traces
        slow_lamps = bool(spice) or self.scenario.board.settings["lamp_model"] == "ccfl"
        self._meter = Meter(History(self.hardware, history), slow_lamps=slow_lamps)
        self._observers = [self._meter.add, *observers]
        #: The only observers of the extra time that `close` simulates to complete the model's checks.
        self.closing_observers: list[Sink] = []
        self._latest: Observation | None = None
        self._closed = False

        with ExitStack() as stack:
            self._persistence = stack.enter_context(Persistence(self.scenario, eeprom_file, announce))
            if self._wiring:
                self._circuit = stack.enter_context(closing(CircuitLink(self._wiring, self.scenario.board)))
                for warning in self.warnings:
                    announce(f"ngspice: {warning}")
            if simulator is Simulator.NATIVE:
                program = compile_native_library(build, announce)
            else:
                program = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="paneltwin-")))
                compile_for_cocotb(build, program, announce)
            folder = Path(folder or stack.enter_context(tempfile.TemporaryDirectory(prefix="paneltwin-")))
            launch = Launch(self._persistence.board, program, folder, seed, checks, trace_from, trace_to)
            if circuit := self._circuit:
                launch = replace(launch, link_wrapper=circuit.wrap_link, batch_seconds=circuit.batch_seconds)
            self._session: NativeSession | CocotbSession
            if simulator is Simulator.NATIVE:
                self._session = NativeSession(launch, self._observe)
            else:
                self._session = CocotbSession(build, launch, self._observe)
            stack.callback(self._session.close)
            self.wait(_POWER_UP_SECONDS)
            self._resources = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, KeyboardInterrupt):
            self.abandon()
        else:
            self.close(check=error is None)

    def close(self, check: bool = True) -> None:
        """End the run and save the EEPROM file. If `check`, raise `ModelMismatch` for any mismatch with the model."""
        if self._closed:
            return
        try:
            self.sync()
            self._observers = self.closing_observers
            self.run(partial(Bench.wait, seconds=max(MODEL_LAG, self._persistence.get_remaining_write_time(self.now))))
            self.sync()
        finally:
            self.abandon()
        if check:
            self.check()

    def abandon(self) -> None:
        """Stop immediately, without further simulation or checks."""
        self._closed = True
        self._resources.close()

    def _observe(self, observation: Observation) -> None:
        self._latest = observation
        self._persistence.add(observation)
        if self._circuit:
            traces = self._circuit.traces.popleft()  # one per batch
            if self._observers is not self.closing_observers:
                self._on_traces(traces)
        for observer in self._observers:
            observer(observation)

    # Time and settings

    def run[T](self, job: Job[T]) -> T:
        """Run the coroutine function `job` on the bench; on the cocotb engines, in the simulator's process."""
        if self._closed:
            raise ValueError("the panel is closed")
        return self._session.run(job)

    @property
    def now(self) -> float:
        """Simulated seconds since power-up."""
        return self._session.now / self.hardware.timing.clk_hz

    def wait(self, duration: float | str) -> None:
        """Advance simulated time by `duration`: seconds, or text such as "25 ms"."""
        with Table({}, "Panel.wait").locate_errors(""):
            seconds = keys.parse_bounded_quantity(duration, "s", 0, MAX_RUN_SECONDS)
        if self._circuit:
            self._circuit.check_length(self.now + seconds)
        self.run(partial(Bench.wait, seconds=seconds))

    def set(self, **changes: object) -> None:
        """Apply `changes`, which are the keys of a `set` step."""
        parsed_changes = keys.read_changes(Table(changes, "Panel.set"), self.hardware)
        if self._wiring:
            settings = merge_settings(self.scenario.board.settings, parsed_changes)
            self._wiring.check_lamps(settings, self.hardware.lamps_per_channel)
        self.run(partial(Bench.set, changes=parsed_changes))

    # The bus

    @cached_property
    def bus(self) -> SMBus:
        """The bus, with smbus2's methods. A NACK raises the same OSError as on Linux."""
        return SMBus(self)

    def transfer(self, messages: str | Sequence[Message]) -> TransferResult:
        """Run `messages` as one START-to-STOP transfer. Text uses i2ctransfer's syntax. The result has any NACK."""
        if isinstance(messages, str):
            with Table({}, "Panel.transfer").locate_errors(""):
                messages = i2ctransfer.parse(messages)
        outcome: TransferResult = self.run(methodcaller("transfer", tuple(messages), self.bus_timing))
        return outcome

    def read(self, site: str, name: str) -> int:
        """Read the register or field `name` of the chip at `site` over the bus, polling for the ACK."""
        (name,) = self._parse_registers("Panel.read", site, {name: 0})
        return self.run(partial(registers.read, site=site.lower(), name=name, timing=self.bus_timing, nack=self.nack))

    def write(self, site: str, **values: object) -> None:
        """Write `values` to the chip at `site`, adjacent registers of a row together, and poll for the ACK."""
        parsed = self._parse_registers("Panel.write", site, values)
        self.run(partial(registers.write, site=site.lower(), values=parsed, timing=self.bus_timing, nack=self.nack))

    def _parse_registers(self, call: str, site: str, values: Mapping[str, object]) -> dict[str, int]:
        (register_values,) = keys.read_chips(Table({site: values}, call), self.hardware).values()
        return register_values

    # Results

    def sync(self) -> Observation:
        """Update the checks and the observers to `now`, and return the latest observation."""
        if not self._closed:
            self.run(Bench.sync)
        assert self._latest is not None
        return self._latest

    def measure(self) -> dict[str, Reading]:
        """Return every measurement that an `expect` step can name, in SI units and per cent."""
        self.sync()
        return self._meter.read()

    @property
    def history(self) -> History:
        """Pulses, edges and per-cycle lamp measurements of the last `history` seconds."""
        self.sync()
        return self._meter.history

    @property
    def hazards(self) -> list[Hazard]:
        self.sync()
        return self._meter.hazards

    @property
    def mismatches(self) -> list[Mismatch]:
        """The mismatches with the model that have been found so far, earliest first."""
        return self._latest.mismatches if self._latest else []

    @property
    def warnings(self) -> list[str]:
        """The warnings from ngspice so far."""
        return self._circuit.warnings if self._circuit else []

    @property
    def compared(self) -> Counter[str]:
        return self._latest.compared if self._latest else Counter()

    def check(self) -> None:
        """Raise `ModelMismatch` if the RTL has differed from the model so far."""
        if failure := get_failure(self.sync()):
            raise ModelMismatch(failure)


def _resolve_scenario(
    scenario: Scenario | str | os.PathLike[str] | None, board: Mapping[str, object], eeprom: Mapping[str, object]
) -> Scenario:
    if scenario is None:
        scenario = Scenario(keys.read_board(Table(board, "Panel")))
    elif board:
        raise InputError(f"Panel, {next(iter(board))}: give the board by a scenario or by keywords, not by both.")
    elif not isinstance(scenario, Scenario):
        scenario = load_scenario(scenario)
    presets = keys.read_chips(Table(eeprom, "Panel", "eeprom"), scenario.board.hardware, eeprom=True)
    merged = {
        site: keys.merge_registers(scenario.presets.get(site, {}), presets.get(site, {}), chip)
        for site, chip in scenario.board.hardware.chips.items()
    }
    return replace(scenario, presets=merged)
