"""`simulate`, the entry point of the free-running model."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict

from ..pins import CoreTiming
from ..registers import Chip, register_map
from .arguments import (
    TimedEntries,
    check_boolean,
    check_integer,
    check_number,
    check_register_values,
    create_eeprom_image,
    parse_chip,
    parse_timed_entries,
)
from .board import Conditions, Resistors, create_timeline
from .host import Host
from .lamps import Feedback, LampCycle, SimpleLamps
from .loop import ClosedLoop, split_power_intervals
from .result import Recording, Simulation
from .timebase import TICK_HZ, to_ticks


def simulate(
    chip: str,
    seconds: float,
    *,
    registers: Mapping[str, int] | None = None,
    eeprom: bytes | None = None,
    writes: Iterable[tuple[float, Mapping[str, int]]] = (),
    changes: TimedEntries = (),
    feedback: Callable[[LampCycle], Feedback] | None = None,
    vcc: float = Conditions.vcc,
    vinv: float = Conditions.vinv,
    bright: float = Conditions.bright,
    lsync: float | None = None,
    posc: float | None = None,
    psync: float | None = None,
    psync_duty: float = Conditions.psync_duty,
    r_losc: float = Resistors.r_losc,
    r_posc: float = Resistors.r_posc,
    svm_trip: float | None = Resistors.svm_trip,
    phasing: int = CoreTiming.phase_degrees,
    write_time: float = CoreTiming.write_us / 1e6,
    quiet_time: float = CoreTiming.quiet_us / 1e6,
    timeout_shift: int = 0,
    posc_delay: float = Resistors.posc_delay,
    extra_protection: bool = CoreTiming.extra_protection,
) -> Simulation:
    """Run a "ds3994", "ds3984" or "ds3508" for `seconds` from power-up. Quantities are numbers in SI units.

    `registers` overrides `eeprom`, or the factory contents, by name before power-up. `writes` and `changes` are lists
    of (seconds, {name: value}): the first of registers and fields, the second of the arguments `vcc` to `psync_duty`.
    `feedback` is called for each lamp at the end of each lamp cycle, and is a `SimpleLamps()` unless given.

    >>> run = simulate("ds3994", 0.02, registers={"POSCR": 2}, bright=0.9)
    >>> [(time, state.name) for time, state in run.states(1)]
    [(0.0, 'STRIKE'), (0.00332, 'RUN')]
    """
    chip_type = parse_chip(chip)
    layout = register_map(chip_type)
    check_number("seconds", seconds)
    check_number("write_time", write_time)
    check_number("quiet_time", quiet_time)
    timing = CoreTiming(
        clk_hz=TICK_HZ,
        write_us=round(write_time * 1e6),
        quiet_us=round(quiet_time * 1e6),
        timeout_shift=check_integer("timeout_shift", timeout_shift, range(10)),
        phase_degrees=check_integer("phasing", phasing, (90, 45)),
        extra_protection=check_boolean("extra_protection", extra_protection),
    )
    resistors = Resistors(r_losc, r_posc, svm_trip, posc_delay)
    initial_conditions = Conditions(vcc, vinv, bright, lsync, posc, psync, psync_duty)
    conditions = create_timeline(initial_conditions, parse_timed_entries("changes", changes, seconds))
    timed_writes = [
        (tick, check_register_values(layout, values)) for tick, values in parse_timed_entries("writes", writes, seconds)
    ]
    if feedback is not None and (isinstance(feedback, type) or not callable(feedback)):
        raise TypeError(f"feedback is a function from a LampCycle to a Feedback, or a SimpleLamps(), not {feedback!r}")
    if chip_type is Chip.DS3508:
        _reject_controller_inputs(conditions.values(), resistors, feedback)

    end, outputs = to_ticks(seconds), Recording()
    host = Host(chip_type, create_eeprom_image(layout, eeprom, registers), timing)
    host.run(conditions, timed_writes, end)
    if chip_type is not Chip.DS3508:
        lamps = SimpleLamps() if feedback is None else feedback
        for power_up, steps, power_down in split_power_intervals(host.changes, conditions, end):
            ClosedLoop(chip_type, power_up, resistors, timing, lamps, outputs).run(steps, power_down)
    return Simulation(chip_type, end, host, outputs)


def _reject_controller_inputs(conditions: Iterable[Conditions], resistors: Resistors, feedback: object) -> None:
    defaults = asdict(Conditions()) | asdict(Resistors()) | {"feedback": None}
    for entry in conditions:
        for name, value in (asdict(entry) | asdict(resistors) | {"feedback": feedback}).items():
            if name != "vcc" and value != defaults[name]:
                raise ValueError(f"{name} belongs to the DS3994 and DS3984; the DS3508 has no such input")
