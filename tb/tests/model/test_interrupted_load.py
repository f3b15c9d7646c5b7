"""TIME-28: the verdict on scripted pins around the EEPROM load. No simulator runs."""

import numpy as np
import pytest

from paneltwin_models.ccfl import CcflModel
from paneltwin_models.gamma import GammaModel
from paneltwin_models.pins import CcflPin, CoreTiming, PinLog
from paneltwin_models.registers import Chip, register_map
from paneltwin_models.stimulus import Stimulus
from paneltwin_tb.board.records import EMPTY_LOG
from paneltwin_tb.decoder.chip import ChipActivity
from paneltwin_tb.decoder.gates import GateMonitor
from paneltwin_tb.scoreboard.chips import CcflCheck, GammaCheck

TIMING = CoreTiming()
POWER_UP = 50  # the tick at which the supply's rise takes effect. The intervals below are relative to it.
END = 600
CODES = bytes(range(1, 9))
GAMMA_VCC_OK, GAMMA_READY = 0, 1


def create_stimulus(supply_pins, supply_intervals, output_pins, output_intervals):
    stimulus = Stimulus()
    for pins, intervals, offset in (
        (supply_pins, supply_intervals, POWER_UP - TIMING.input_latency),
        (output_pins, output_intervals, POWER_UP),
    ):
        for pin in pins:
            for start, end in intervals:
                stimulus.set_high(pin, offset + start, offset + end)
    return stimulus


def collect_mismatches(check, stimulus, batch_ticks, gate_monitor=None, code_changes=EMPTY_LOG):
    start = 0
    for pins, _, until in stimulus.split_batches([*range(batch_ticks, 2 * POWER_UP + 64, batch_ticks), END]):
        rows = (start <= code_changes.ticks) & (code_changes.ticks < until)
        activity = ChipActivity(
            until=until,
            pins=pins,
            bus=[],
            pulls=[],
            bus_idle=None,
            gates=gate_monitor.advance(pins) if gate_monitor else None,
            state_words=EMPTY_LOG,
            states=[],
            codes=PinLog(code_changes.ticks[rows], code_changes.words[rows]),
            writes=[],
            loads=[],
            cells=check.model.eeprom,
            wear=(0, 0),
        )
        check.write(activity)
        start = until
    return [mismatch.message for mismatch in check.log.mismatches]


def check_controller(supply_intervals, output_intervals, batch_ticks=END, overcurrent_end=None, fault_intervals=()):
    """Return the mismatches of a DS3994 with IGO = 1 that drives its pins in `output_intervals`.

    An overcurrent counts at every tick before `overcurrent_end`, and FAULT is low in `fault_intervals`.
    """
    output_pins = [*range(CcflPin.GATE_OE + 1), CcflPin.LSYNC_OE, CcflPin.PSYNC_OE]
    stimulus = create_stimulus([CcflPin.VCC_OK, CcflPin.SVM_OK], supply_intervals, output_pins, output_intervals)
    if overcurrent_end is not None:
        stimulus.set_high(CcflPin.LCM_OVERCURRENT, 0, POWER_UP + overcurrent_end - TIMING.input_latency)
    fault_edges = [POWER_UP + tick for interval in fault_intervals for tick in interval]
    for start, end in zip([0, *fault_edges[1::2]], [*fault_edges[::2], END], strict=True):
        stimulus.set_high(CcflPin.FAULT_N, start, end)
    eeprom = register_map(Chip.DS3994).image(IGO=1, LOC=1)
    model = CcflModel(Chip.DS3994, a0=0, eeprom=eeprom, r_losc=32e3, r_posc=24e3)
    return collect_mismatches(CcflCheck("ccfl0", model, TIMING), stimulus, batch_ticks, GateMonitor())


def check_gamma(supply_intervals, output_intervals, batch_ticks=END, codes=CODES):
    """Return the mismatches of a DS3508 that stores CODES and outputs `codes` in `output_intervals`."""
    stimulus = create_stimulus([GAMMA_VCC_OK], supply_intervals, [GAMMA_READY], output_intervals)
    ticks = np.array([POWER_UP + start for start, _ in output_intervals], np.int64)
    code_changes = PinLog(ticks, np.full(len(ticks), int.from_bytes(codes, "little"), np.uint64))
    check = GammaCheck("gamma0", GammaModel(a0=0, eeprom=CODES), TIMING)
    return collect_mismatches(check, stimulus, batch_ticks, code_changes=code_changes)


BOTH_CHIPS = pytest.mark.parametrize("check_chip", [check_controller, check_gamma])
SHORT_SUPPLIES = pytest.mark.parametrize("tick_count", [1, 20, 32, 33, 63])


@BOTH_CHIPS
@SHORT_SUPPLIES
def test_load_may_be_early_late_or_absent(check_chip, tick_count):
    for output_intervals in [(0, tick_count)], [(tick_count - 1, tick_count)], []:
        assert check_chip([(0, tick_count)], output_intervals) == []


@BOTH_CHIPS
@pytest.mark.parametrize(("tick_count", "output_intervals"), [(1, []), (20, [(0, 20)]), (63, [])])
def test_batches_of_one_tick_give_no_mismatch(check_chip, tick_count, output_intervals):
    assert check_chip([(0, tick_count)], output_intervals, batch_ticks=1) == []


@SHORT_SUPPLIES
def test_overcurrent_fault_may_be_present_or_absent(tick_count):
    for output_intervals, fault_intervals in ([(0, tick_count)], [(1, tick_count)]), ([], []):
        assert check_controller([(0, tick_count)], output_intervals, END, END, fault_intervals) == []


@pytest.mark.parametrize("batch_ticks", [1, END])
@pytest.mark.parametrize("load_tick", [0, 17, 50, 64])
def test_overcurrent_acts_only_if_it_counts_after_gate_oe_rises(load_tick, batch_ticks):
    def check_fault(last_overcurrent_tick, fault_intervals):
        return check_controller([(0, 90)], [(load_tick, 90)], batch_ticks, last_overcurrent_tick + 1, fault_intervals)

    fault_intervals = [(load_tick + 1, 90)]
    assert check_fault(load_tick, []) == []
    assert check_fault(load_tick + 1, fault_intervals) == []
    assert check_fault(load_tick, fault_intervals)[0] == "fault_n became 0, the model expects no change"
    assert check_fault(load_tick + 1, [])[0] == "fault_n did not become 0, as the model expects"


@pytest.mark.parametrize("batch_ticks", [1, END])
def test_gate_oe_rise_after_65_ticks_fails(batch_ticks):
    assert check_controller([(0, 90)], [(65, 90)], batch_ticks) == [
        "gate_oe did not become 1 within 64 ticks of power-up"
    ]


@BOTH_CHIPS
def test_next_load_is_not_matched_with_interrupted_load(check_chip):
    assert check_chip([(0, 30), (35, 135)], [(45, 135)]) == []


@BOTH_CHIPS
@pytest.mark.parametrize("supply_intervals", [[(0, 64)], [(0, 20), (25, 89)]])
def test_missing_load_fails_after_64_ticks(check_chip, supply_intervals):
    assert "did not become" in check_chip(supply_intervals, [])[0]


@SHORT_SUPPLIES
def test_wrong_codes_fail(tick_count):
    assert check_gamma([(0, tick_count)], [(0, tick_count)], codes=bytes(8)) == [
        f"the DAC codes became {bytes(8).hex(' ')}, the model expects {CODES.hex(' ')}"
    ]


@SHORT_SUPPLIES
@pytest.mark.parametrize("delay", [5, END])
def test_output_left_enabled_fails(tick_count, delay):
    intervals = [(0, tick_count)], [(0, tick_count + delay)]
    assert "gate_oe did not become 0, as the model expects" in check_controller(*intervals)
    assert "the DAC codes did not become off, as the model expects" in check_gamma(*intervals)


@BOTH_CHIPS
@pytest.mark.parametrize("output_intervals", [[(-1, 20)], [(25, 26)], [(5, 20), (22, 23)]])
def test_output_enabled_without_supply_fails(check_chip, output_intervals):
    assert "the model expects no change" in check_chip([(0, 20)], output_intervals)[0]
