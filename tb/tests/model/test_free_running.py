"""Compares the RTL with the free-running model, which takes neither its clocks nor its feedback from the RTL."""

import math
from bisect import bisect_right

import numpy as np
import pytest
from pytest import approx

from boards import FULL, REAL
from paneltwin_flows.fixtures import mark_signoff
from paneltwin_models import Feedback, formulas, simulate
from paneltwin_models.pins import CcflPin, CoreTiming
from paneltwin_models.pulses import split_complete_bursts
from paneltwin_tb.board.layout import PIN_BIAS

CYCLE = 20e-6
TICK = 1 / 12e6
SHORT_TIMES = {"write_time": 400e-6, "quiet_time": 3e-3, "timeout_shift": 7}  # those of FULL
LEAD_TIME = 1e-6  # how long before the end of a lamp cycle a forced pin changes

# Per channel: {lamp cycle: (LCM, OVD) peaks from the end of that cycle}. A steady level is never an excess, and a
# sine of 1.01 V is one only for an open lamp.
SCRIPTS = (
    {0: (0, 0), 100: (1.01, 0), 150: (0.9, 0), 400: (1.01, 0), 900: (0.9, 0)},  # regulation
    {0: (0, 0)},  # never strikes
    {0: (0, 0), 50: (0, 1.1), 70: (0, 0), 120: (1.01, 0), 130: (0.9, 0), 300: (0.9, 1.1)},  # overvoltage
    {0: (0, 0), 210: (1.01, 0), 213: (0.9, 0), 270: (0.3, 0)},  # extinguished
)
# Single cycles in which a lit lamp's LCM peaks, by (lamp, cycle): excesses, and an overcurrent.
PEAKS = {(1, 200): 1.4, (1, 210): 1.4, (1, 211): 1.4, (3, 150): 1.4, (1, 1000): 2.1}
SPIKE = (4, 216)  # OVD counts as high from this cycle's last tick, while GA is on, to the middle of the next
SVM_LOW, SVM_GOOD, SCRIPT_END = 1100, 1120, 1300

# The same for dimmed lamps. They strike at different duties, and make the regulator step in both directions.
DIMMED_SCRIPTS = (
    {0: (0, 0), 420: (1.01, 0), 430: (0.9, 0), 800: (1.01, 0), 1100: (0.9, 0)},
    {0: (0, 0), 330: (1.01, 0), 335: (0.9, 0), 700: (0.9, 1.1), 745: (0.9, 0)},  # the voltage limit
    {0: (0, 0), 400: (1.01, 0), 404: (0.9, 0), 600: (0.3, 0), 800: (0.9, 0)},  # open, then reconnected
    {0: (0, 0), 380: (1.01, 0), 390: (0.9, 0), 900: (0.3, 0)},  # extinguished
)
DIMMED_PEAKS = {(1, cycle): 1.4 for cycle in range(500, 750, 43)} | {(3, cycle): 1.01 for cycle in range(801, 805)}
CLOCKS_START = 100.5  # the lamp cycle in which the generators at POSC and PSYNC are switched on


def create_scripted_feedback(scripts, peaks, cycle_time=CYCLE, spike=None):
    """Return a feedback function for `scripts` and `peaks`, with one peak per cycle.

    A level that ends in a cycle counts in that cycle, except for regulation.
    """

    def get_feedback(cycle):
        script, number = scripts[cycle.lamp - 1], round(cycle.start / cycle_time)
        levels = list(script.values())
        before, after = (levels[bisect_right(list(script), n) - 1] for n in (max(number - 1, 0), number))
        ovd = 1.1 if spike in ((cycle.lamp, number), (cycle.lamp, number - 1)) else max(before[1], after[1])
        return Feedback(peaks.get((cycle.lamp, number), max(after[0], min(before[0], 0.9))), ovd)

    return get_feedback


def create_forced_pin_steps(scripts, peaks, spike=None):
    """Return `scripts` and `peaks` as pin settings for the board's eight channels, by lamp cycle."""
    steps = {}
    for lamp, script in enumerate(scripts * 2, 1):
        for cycle, (lcm, ovd) in script.items():
            steps.setdefault(cycle, {}).update({f"lcm{lamp}": PIN_BIAS + lcm, f"ovd{lamp}": PIN_BIAS + ovd})
    for (lamp, cycle), peak in peaks.items():  # over the regulation threshold for as long as a sine would be
        fall = cycle + 0.025
        for step, lcm in (fall - math.acos(1 / peak) / math.pi, 1.01), (cycle, peak), (fall, 0.9):
            steps.setdefault(step, {}).update({f"lcm{lamp}": PIN_BIAS + lcm, f"lcm{lamp + 4}": PIN_BIAS + lcm})
    if spike:
        lamp, cycle = spike
        early = (CoreTiming().input_latency + 2) * TICK  # a forced level reaches the chip's pin 2 ticks after its step
        for step, ovd in (cycle + (LEAD_TIME - early) / CYCLE, 1.1), (cycle + 0.5, 0):
            steps[step] = {f"ovd{lamp}": PIN_BIAS + ovd, f"ovd{lamp + 4}": PIN_BIAS + ovd}
    return steps


def apply_steps(panel, steps, origin, cycle_time=CYCLE, end=SCRIPT_END + 2):
    for cycle in sorted(steps):
        panel.wait(origin + (cycle + 1) * cycle_time - LEAD_TIME - panel.now)
        panel.set(**steps[cycle])
    panel.wait(origin + end * cycle_time - panel.now)
    return panel.history


def find_first_strike(panel):
    """Return the time of the lamp-cycle start at which the RTL first enters STRIKE."""
    state_time = next(time for time, state in panel.history.states(1) if state.name == "STRIKE")
    starts = panel.history.edges(CcflPin.LSYNC_OUT)
    return starts[np.abs(starts - state_time).argmin()]


def assert_same_pulses(rtl, model, origin, cuts, end_time):
    """Assert that the pulses in `rtl` match those in `model`.

    The RTL rounds to its clock, so it may omit a pulse of about one tick, and it cuts up to LEAD_TIME earlier.
    """
    assert rtl.dtype == model.dtype
    rtl, model = rtl[rtl["start"] - origin < end_time], model[model["start"] < end_time]
    matches = model["start"].searchsorted(rtl["start"] - origin - 2 * TICK)
    assert np.all(np.diff(matches) > 0)
    assert np.all(np.delete(model, matches)["width"] < 1.5 * TICK)
    model = model[matches]
    is_cut = (np.abs(np.subtract.outer(model["start"] + model["width"], cuts)) < LEAD_TIME).any(axis=1)
    assert rtl["start"] - origin == approx(model["start"], abs=1.01 * TICK)
    assert np.all(np.abs(rtl["width"] - model["width"]) <= np.where(is_cut, LEAD_TIME, 1.51 * TICK))


def assert_same_run(history, controller, model, origin, supply_cuts=(), cycle_time=CYCLE):
    """Assert that every pulse, state and fault matches `model`. `origin` is the RTL's time at the model's zero."""
    faults = [time for time, low in model.faults() if low]
    rtl_faults = history.edges(CcflPin.FAULT_N, 0, controller=controller, since=CYCLE)
    assert rtl_faults - origin == approx(faults, abs=LEAD_TIME)
    cuts, end_time = np.array([*faults, *supply_cuts]), (SCRIPT_END - 0.1) * cycle_time
    for lamp in (1, 2, 3, 4):
        rtl_states, states = history.states(4 * controller + lamp), model.states(lamp)
        assert [state.name for _, state in rtl_states] == [state.name for _, state in states]
        assert [max(time - origin, 0) for time, _ in rtl_states] == approx(
            [time for time, _ in states], abs=cycle_time / 3
        )
        for gate in "AB":
            assert_same_pulses(
                history.pulses(4 * controller + lamp, gate), model.pulses(lamp, gate), origin, cuts, end_time
            )


@pytest.mark.parametrize(
    ("ds3994", "ds3984"),
    [
        *mark_signoff(({"LOC": 1}, {"LOC": 1, "LSR": 0})),
        ({"ARD": 0, "SB": 3, "LOC": 1, "FRS": 1}, {"ARD": 1, "FRS": 1, "LSR": 3}),
        *mark_signoff(({"ARD": 0, "SB": 7, "LST": 1, "LD": 1, "LOC": 1}, {"ARD": 1, "LD": 2})),
    ],
    ids=["factory", "boost and FRS", "disabled channels"],
)
def test_every_pulse_state_and_fault_under_scripted_feedback(power_up, ds3994, ds3984):
    registers = {"ds3994": {"DPD": 1, **ds3994}, "ds3984": {"DPD": 1, **ds3984}}
    eeprom = {"ccfl0": registers["ds3994"], "ccfl1": registers["ds3984"]}
    supply = {SVM_LOW: {"vinv": 9}, SVM_GOOD: {"vinv": 12}}
    steps = create_forced_pin_steps(SCRIPTS, PEAKS, SPIKE) | supply
    with power_up("native", eeprom=eeprom, **FULL, **steps.pop(0)) as panel:
        panel.wait(3 * CYCLE)
        origin = find_first_strike(panel)
        history = apply_steps(panel, steps, origin)

    changes = [((cycle + 1) * CYCLE - LEAD_TIME, values) for cycle, values in supply.items()]
    inputs = {"feedback": create_scripted_feedback(SCRIPTS, PEAKS, spike=SPIKE), "changes": changes, **SHORT_TIMES}
    for controller, chip in enumerate(registers):
        model = simulate(chip, (SCRIPT_END + 2) * CYCLE, registers=registers[chip], **inputs)
        assert model.faults()
        assert_same_run(history, controller, model, origin, supply_cuts=[changes[0][0]])


@pytest.mark.parametrize(
    ("shared_fields", "ds3994", "board", "clocks"),
    [
        ({}, {"BDS2": 31, "BDS3": 62, "BDS4": 94}, {"bright": 1.1, "r_posc": 20e3}, {}),
        *mark_signoff(
            ({"SSP1": 0x33, "SSP3": 0x77}, {"BVRS": 1, "SLOPE": 1, "SB": 2}, {"bright": 1.5, "r_posc": 22e3}, {}),
            ({}, {"BDS3": 9}, {"bright": 0.4, "r_posc": 20e3}, {}),
            ({"POSCS": 1}, {"BDS1": 20}, {"bright": 1.1}, {"posc": 400}),
            ({"DPSS": 1}, {"BDS4": 50}, {"psync_duty": 0.3}, {"psync": 400}),
        ),
        ({"DPSS": 1, "LFSS": 1}, {}, {"psync_duty": 0.6, "lsync": 62.5e3}, {"psync": 400}),
    ],
    ids=["stagger", "uneven periods", "least brightness", "POSC", "PSYNC", "LSYNC and PSYNC"],
)
def test_every_pulse_state_and_fault_while_dimming(power_up, shared_fields, ds3994, board, clocks):
    """The model takes only the phases of the clocks from the RTL, since no rule fixes them."""
    registers = {"ds3994": {"POSCR": 3, "LST": 1, **shared_fields, **ds3994}, "ds3984": {"POSCR": 3, **shared_fields}}
    eeprom = {"ccfl0": registers["ds3994"], "ccfl1": registers["ds3984"]}
    cycle_time = 1 / board.get("lsync", 1 / CYCLE)
    steps = create_forced_pin_steps(DIMMED_SCRIPTS, DIMMED_PEAKS) | {CLOCKS_START: clocks}
    in_percent = {name: 100 * value if name == "psync_duty" else value for name, value in board.items()}
    with power_up("native", eeprom=eeprom, **FULL, **in_percent, **steps.pop(0)) as panel:
        panel.wait(30 * CYCLE)
        origin = panel.history.edges(CcflPin.LSYNC_OUT)[-1 if "lsync" in board else 0]
        history = apply_steps(panel, steps, origin, cycle_time)

    def get_first_edge_time(pin):
        return history.edges(pin)[0] + history.hardware.timing.input_latency * TICK - origin

    if clocks:
        phase = {"changes": [(get_first_edge_time(CcflPin.POSC_IN if "posc" in clocks else CcflPin.PSYNC_IN), clocks)]}
    else:
        phase = {"posc_delay": get_first_edge_time(CcflPin.PSYNC_OUT)}
    feedback = create_scripted_feedback(DIMMED_SCRIPTS, DIMMED_PEAKS, cycle_time)
    inputs = {"feedback": feedback, **phase, **board, **SHORT_TIMES}
    for controller, chip in enumerate(registers):
        model = simulate(chip, (SCRIPT_END + 2) * cycle_time, registers=registers[chip], **inputs)
        assert len(split_complete_bursts(model.pulses(1), cycle_time)) >= 4
        assert_same_run(history, controller, model, origin, cycle_time=cycle_time)


def test_a_stagger_written_during_the_run(power_up):
    steps = create_forced_pin_steps(DIMMED_SCRIPTS, DIMMED_PEAKS)
    registers, board = {"POSCR": 3, "LST": 1}, {"bright": 1.1, "r_posc": 20e3}
    with power_up("native", eeprom={"ccfl0": registers}, **FULL, **board, **steps.pop(0)) as panel:
        panel.wait(3 * CYCLE)
        origin = panel.history.edges(CcflPin.LSYNC_OUT)[0]
        apply_steps(panel, {cycle: steps.pop(cycle) for cycle in list(steps) if cycle < 470}, origin, end=470)
        panel.bus.write_byte_data(0x50, 0xF9, 40)
        write_time = panel.now
        history = apply_steps(panel, steps, origin)
    delay = history.edges(CcflPin.PSYNC_OUT)[0] + history.hardware.timing.input_latency * TICK - origin
    feedback = create_scripted_feedback(DIMMED_SCRIPTS, DIMMED_PEAKS)
    inputs = {"feedback": feedback, "posc_delay": delay, **board, **SHORT_TIMES}
    writes = [(write_time - origin, {"BDS2": 40})]
    model = simulate("ds3994", (SCRIPT_END + 2) * CYCLE, registers=registers, writes=writes, **inputs)
    first, second = (split_complete_bursts(model.pulses(lamp), CYCLE)[-1]["start"][0] for lamp in (1, 2))
    assert (second - first) / CYCLE % 125 == approx(40.25)
    assert_same_run(history, 0, model, origin)


def test_the_inverter_and_the_simple_lamps_strike_and_regulate_alike(power_up):
    with power_up("native", lamp_model="resistor", eeprom={"ccfl0": {"DPD": 1}}, **REAL) as panel:
        panel.wait(0.01)
        history = panel.history
    model = simulate("ds3994", 0.01, registers={"DPD": 1})
    for lamp in (1, 2, 3, 4):
        assert [state.name for _, state in history.states(lamp)] == ["STRIKE", "RUN"]
        assert history.states(lamp)[-1][0] == approx(model.states(lamp)[-1][0], abs=5 * CYCLE)
        assert history.pulses(lamp)["width"][-100:].mean() == approx(
            model.pulses(lamp)["width"][-100:].mean(), rel=0.02
        )


def test_dac_codes_through_writes_and_a_power_cycle(power_up):
    steps = [{"GM1": 0x00}, {"GM5": 0xFF, "GM6": 0x01}, {"MODE": 1}, {"GM1": 0x7F, "GM8": 0x0F}, {"vcc": 0}, {"vcc": 5}]
    writes, changes, readings = [], [], []
    with power_up("native", eeprom={"gamma0": {"GM3": 0x3F}}, **FULL) as panel:
        for step in steps:
            if "vcc" in step:
                changes.append((panel.now, step))
                panel.set(**step)
            else:
                writes.append((panel.now, step))
                panel.write("gamma0", **step)
            panel.wait(1e-3)
            readings.append((panel.now, panel.history.gamma_volts()[:8]))
    model = simulate("ds3508", panel.now, registers={"GM3": 0x3F}, writes=writes, changes=changes, **SHORT_TIMES)
    for now, volts in readings:
        codes = [codes for time, codes in model.codes() if time < now][-1]
        expected = [formulas.gamma_voltage(n, code, 12, 8.75, 6.75, 0.5) for n, code in enumerate(codes or b"", 1)]
        assert volts == approx(expected or [0] * 8)
