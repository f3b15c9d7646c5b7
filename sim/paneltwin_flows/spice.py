"""The board's inverter as a switch-level ngspice circuit. `python -m paneltwin_flows.spice` compares the two."""

import math
import re
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain, groupby, product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from paneltwin.engines.build import Build, compile_native_library
from paneltwin.engines.native import NativeSession
from paneltwin.engines.session import Launch
from paneltwin_models import formulas
from paneltwin_models.registers import Chip, register_map
from paneltwin_tb.analysis.history import History
from paneltwin_tb.board import Board
from paneltwin_tb.board.settings import CCFL_DEFAULTS, RESISTOR_DEFAULTS, Value, get_number, merge_settings
from paneltwin_tb.driver.bench import Bench
from paneltwin_tb.runner import tools

_LOW, _HIGH = 2.0, 2.5  # volts forced on a feedback pin: either side of the regulation and overvoltage threshold
_REGULATOR_STEP_CYCLES = 8  # cycles between two steps of the regulator
_MEASURED_CYCLES = 2 * _REGULATOR_STEP_CYCLES  # cycles: one step up and one down
#: An open lamp barely damps the tank, and a discharge's current converges slowly.
_SETTLING_CYCLES = {"resistor": 16, "ccfl": 96, "open": 144}
_LAMP_NETLISTS = {
    "resistor": "Rlamp lamp lcm {r_lit}",
    "open": "Rlamp lamp lcm {r_open}",
    # A lag of half a period approximates the twin's per-cycle mean. The currents at these nodes are in mA.
    "ccfl": """\
Blamp lamp lcm I = v(lamp, lcm) * max(1 / {r_glow}, 1m * v(rms) / ({v_run} - {r_slope} * 1m * (v(rms) - 5)))
Bcycle 0 cycle I = (1k * v(lcm) / {r_sense}) * (1k * v(lcm) / {r_sense})
Rcycle cycle 0 1
Ccycle cycle 0 {half}
Gsquare 0 square cycle 0 1
Rsquare square 0 1
Csquare square 0 {t_lag}
Brms rms 0 V = sqrt(abs(v(square)) + 1u)""",
}

_NETLIST = """\
push-pull CCFL inverter
Vinv supply 0 {vinv}
Ra supply tap_a {r_primary}
Rb supply tap_b {r_primary}
La tap_a drain_a {l_primary}
Lb drain_b tap_b {l_primary}
Ls winding 0 {l_secondary}
Kab La Lb 0.9999
Kas La Ls {coupling}
Kbs Lb Ls {coupling}
Rs winding lamp {r_secondary}
Clamp lamp 0 {c_lamp}
{lamp}
Rsense lcm 0 {r_sense}
Xa drain_a gate_a mosfet
Xb drain_b gate_b mosfet
Va gate_a 0 pulse(0 1 0 1n 1n {flat} {period})
Vb gate_b 0 pulse(0 1 {half} 1n 1n {flat} {period})
.subckt mosfet drain gate
S drain 0 gate 0 channel
Dbody 0 drain body
Csnub drain snubber {c_snubber}
Rsnub snubber 0 {r_snubber}
.ends
.model channel sw(vt=0.5 ron=1m roff=10meg)
* v_diode is the drop at 1 A
.model body d(is=1.8p n={emission})
* 1 nF snubbers ring near 1 MHz, and a longer step shifts the current of short pulses.
.tran 10n {end} {begin} 10n
.meas tran lcm_rms rms v(lcm) from={begin} to={end}
.meas tran lamp_peak max v(lamp) from={begin} to={end}
.end
"""


class LampMeasurement(NamedTuple):
    rms_amps: float
    peak_volts: float


@dataclass(frozen=True)
class OperatingPoint:
    """An operating point of the inverter. `duty` is each gate's fraction of the period."""

    lit: bool
    vinv: float
    hertz: float
    duty: float
    # Farads and ohms across each MOSFET, in ngspice only. The default is negligible, as the twin has no snubber.
    snubber: tuple[float, float] = (10e-12, 1e3)


_DUTIES = (0.125, 0.25, 0.3125, 0.4375)
SWEEP = [
    *(OperatingPoint(True, *values) for values in product((9, 12, 18, 24), (50e3,), _DUTIES)),
    *(OperatingPoint(True, *values) for values in product((12,), (25e3, 40e3, 62.5e3, 80e3), _DUTIES)),
    *(OperatingPoint(False, *values) for values in product((12,), (50e3, 200e3 / 3), _DUTIES)),
]
#: For the ccfl lamp, around the duties that give 3 to 8 mA.
CCFL_SWEEP = [
    OperatingPoint(True, vinv, hertz, duty)
    for vinv, hertz in ((10.8, 50e3), (12, 50e3), (13.2, 50e3), (12, 62.5e3), (12, 80e3))
    for duty in (0.25, 0.28125, 0.3125, 0.34375)
]
#: These points show the twin's error on a board that has snubbers.
WITH_SNUBBERS = [
    OperatingPoint(lit, 12, hertz, duty, (1e-9, 20))
    for lit, hertz in ((True, 50e3), (True, 80e3), (False, 50e3), (False, 200e3 / 3))
    for duty in (0.0625, *_DUTIES)
]


def _get_settling_cycles(settings: Mapping[str, Value], point: OperatingPoint) -> int:
    return _SETTLING_CYCLES[str(settings["lamp_model"]) if point.lit else "open"]


def render_netlist(settings: Mapping[str, Value], point: OperatingPoint, period: float, width: float) -> str:
    """Return the netlist of one inverter with `settings`, driven open loop by pulses of `width` seconds."""
    values = {name: get_number(settings, name) for name in settings}
    lamp = _LAMP_NETLISTS[str(settings["lamp_model"]) if point.lit else "open"]
    settling_cycles = _get_settling_cycles(settings, point)
    return _NETLIST.format(
        **values,
        coupling=math.sqrt(1 - values["l_leakage"] / values["l_secondary"]),
        lamp=lamp.format(**values, half=period / 2),
        c_snubber=point.snubber[0],
        r_snubber=point.snubber[1],
        emission=max(values["v_diode"], 0.05) / 0.7,
        period=period,
        half=period / 2,
        flat=width - 1e-9,
        begin=settling_cycles * period,
        end=(settling_cycles + _MEASURED_CYCLES) * period,
    )


def run_ngspice(settings: Mapping[str, Value], point: OperatingPoint, period: float, width: float) -> LampMeasurement:
    with tempfile.TemporaryDirectory(prefix="paneltwin-") as directory:
        Path(directory, "inverter.cir").write_text(render_netlist(settings, point, period, width), "utf-8")
        output = tools.run_command(
            [tools.require_program("ngspice", "ngspice"), "-b", "-n", "inverter.cir"], Path(directory)
        )
    measurements = dict(re.findall(r"^(lcm_rms|lamp_peak)\s*=\s*(\S+)", output, re.MULTILINE))
    if len(measurements) < 2:
        raise tools.ToolError(f"ngspice measured nothing:\n{output[-1000:]}")
    return LampMeasurement(
        float(measurements["lcm_rms"]) / get_number(settings, "r_sense"), float(measurements["lamp_peak"])
    )


def run_twin(settings: Mapping[str, Value], point: OperatingPoint) -> tuple[LampMeasurement, float, float]:
    """Simulate `point` and return the measurement, the period and the mean pulse width, quantized to ticks.

    The controller has no open-loop mode, so LCM is forced: low until the strike ramp has reached the duty, and then
    alternately high and low, which keeps the regulator within one step of it.
    """
    registers = register_map(Chip.DS3994)
    eeprom = registers.image(registers.factory, DPD=1, LD=3)
    lamp: dict[str, Value] = {"v_ignite": 10} if point.lit else {"lamp3": "open"}
    overrides = {
        "svm_trip": "off",
        "r_losc": formulas.compute_losc_resistor(point.hertz),
        "lcm3": _LOW,
        "ovd3": _LOW,
        **lamp,
    }
    board = Board(settings=merge_settings(settings, overrides), eeprom={"ccfl0": eeprom})
    history = History(board.hardware, math.inf)
    period = round(history.clk_hz / point.hertz) / history.clk_hz

    async def force_duty(bench: Bench) -> None:
        await bench.wait((point.duty * 512 + 1.5) * period)
        for step in range((_get_settling_cycles(settings, point) + _MEASURED_CYCLES) // _REGULATOR_STEP_CYCLES + 1):
            await bench.set({"lcm3": _LOW if step % 2 else _HIGH})
            await bench.wait((_REGULATOR_STEP_CYCLES if step else 3) * period)
        await bench.sync()

    program = compile_native_library(Build(board.hardware, tools.Simulator.NATIVE))
    with (
        tempfile.TemporaryDirectory(prefix="paneltwin-") as directory,
        closing(NativeSession(Launch(board, program, Path(directory), checks=False), history.add)) as session,
    ):
        session.run(force_duty)
    cycles = history.lamp_cycles(3)[-_MEASURED_CYCLES:]
    measurement = LampMeasurement(float(np.sqrt(np.mean(cycles["rms_amps"] ** 2))), float(cycles["peak_volts"].max()))
    return measurement, period, float(history.pulses(3)["width"][-_MEASURED_CYCLES:].mean())


def compare_with_ngspice(
    point: OperatingPoint, settings: Mapping[str, Value] = RESISTOR_DEFAULTS
) -> tuple[LampMeasurement, LampMeasurement]:
    """Return the twin's measurement at `point`, and ngspice's at the same period and pulse width."""
    settings = merge_settings(settings, {"vinv": point.vinv})
    twin, period, width = run_twin(settings, point)
    return twin, run_ngspice(settings, point, period, width)


def format_table(points: Iterable[OperatingPoint], settings: Mapping[str, Value] = RESISTOR_DEFAULTS) -> Iterator[str]:
    """Yield the lines of a Markdown table, with one row for consecutive `points` that differ only in duty."""
    rows = [list(row) for _, row in groupby(points, lambda point: replace(point, duty=0))]
    yield "| Lamp | Drive | Snubber | " + " | ".join(f"{100 * point.duty:g} %" for point in rows[0]) + " |"
    yield "|---" * (3 + len(rows[0])) + "|"
    for row in rows:
        first_point = row[0]
        lamp = "lit, mA RMS" if first_point.lit else "open, V peak"
        cells = [
            lamp,
            f"{first_point.vinv:g} V, {first_point.hertz / 1e3:.3g} kHz",
            f"{first_point.snubber[0] * 1e9:g} nF",
        ]
        for point in row:
            twin, spice = (
                measurement.rms_amps * 1e3 if point.lit else measurement.peak_volts
                for measurement in compare_with_ngspice(point, settings)
            )
            digits = 2 if point.lit else 0
            cells.append(f"{twin:.{digits}f} / {spice:.{digits}f} ({100 * (twin / spice - 1):+.1f} %)")
        yield f"| {' | '.join(cells)} |"


def main() -> int:
    try:
        for line in chain(
            format_table(CCFL_SWEEP, CCFL_DEFAULTS), [""], format_table(SWEEP), [""], format_table(WITH_SNUBBERS)
        ):
            print(line, flush=True)
    except tools.ToolError as error:
        print(error, file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    raise SystemExit(main())
