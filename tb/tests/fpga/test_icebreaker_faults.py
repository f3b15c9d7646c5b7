"""The `icebreaker` top with real inverters, under comparator faults, clock faults and unsafe host writes."""

from functools import cache

import numpy as np
import pytest
from pytest import approx

import paneltwin
from paneltwin_flows.fixtures import mark_signoff
from paneltwin_flows.fpga.board_bench import BoardBench, Pin, build_netlist_library, build_rtl_library
from paneltwin_flows.fpga.flash_format import Record, image
from paneltwin_flows.fpga.stepper import Flash
from paneltwin_models.registers import Chip, register_map
from paneltwin_tb.bus.i2c import Message

OVD_LEVEL = 2701  # volts, by Table 5's divider


def create_flash(**fields):
    ccfl = register_map(Chip.DS3994).image(**{"DPD": 1, "LOC": 1, "LD": 2} | fields)
    return Flash(image(Record(ccfl, bytes(8), spare_erased=True)), slowest=False)


@cache
def get_expected_current(vinv=12):
    """Return the RMS lamp current of the bare core at `vinv`, with no filter and no spikes."""
    with paneltwin.Panel(vinv=vinv, eeprom={"ccfl0": {"DPD": 1}}) as panel:
        panel.wait(12e-3)
        return approx(panel.history.lamp_cycles(1)["rms_amps"][-100:].mean(), rel=0.02)


def wait_for_startup(board):
    assert board.wait_until(Pin.GREEN, 1, 23e-3)
    board.wait(10e-3)


def measure_current(board, seconds=2e-3):
    start_tick = board.now
    board.wait(seconds)
    return board.get_lamp_cycles(start_tick)[0].mean()


def test_spikes_do_not_change_normal_lamp_current():
    with BoardBench(build_rtl_library(), create_flash(), has_inverters=1, spikes=1) as board:
        wait_for_startup(board)
        assert measure_current(board) == get_expected_current()
        assert board.get_level(Pin.FAULT_N)


def test_spikes_do_not_end_strike_or_voltage_limit_of_open_lamp():
    with BoardBench(build_rtl_library(), create_flash(SB=3), has_inverters=1, spikes=1, open=1, decivolts=132) as board:
        wait_for_startup(board)
        assert OVD_LEVEL < board.get_lamp_cycles()[1].max() < 1.35 * OVD_LEVEL
        assert np.median(np.diff(board.get_pulses(Pin.GA)[0][-50:])) == approx(1 / 66_667, rel=0.01)


@pytest.mark.signoff
def test_spikes_do_not_mask_open_lamp_fault():
    with BoardBench(build_rtl_library(), create_flash(LOFS=1), has_inverters=1, spikes=1) as board:
        wait_for_startup(board)
        board.set_inputs(open=1)
        assert not board.wait_until(Pin.FAULT_N, 0, 16_380 * 20e-6) and board.wait_until(Pin.FAULT_N, 0, 0.2e-3)


@pytest.mark.parametrize("level", [0, 1])
@pytest.mark.parametrize("wire", ["stuck_regulated", *mark_signoff("stuck_window", "stuck_ovd")])
def test_stuck_wire_keeps_regulation_or_raises_fault(wire, level):
    with BoardBench(build_rtl_library(), create_flash(), has_inverters=1, decivolts=132) as board:
        wait_for_startup(board)
        assert measure_current(board) == get_expected_current(13.2)
        board.set_inputs(**{wire: 1}, stuck_level=level)
        start_tick = board.now
        has_fault = board.wait_until(Pin.FAULT_N, 0, 20e-3)
        amps = board.get_lamp_cycles(start_tick)[0]
        assert has_fault or amps[-100:].mean() == get_expected_current(13.2)
        assert amps.max(initial=0) < 2.2 / (np.sqrt(2) * 140)  # a sine at the highest overcurrent threshold
        assert has_fault == ((wire, level) not in [("stuck_window", 1), ("stuck_ovd", 0)])


def test_igo_write_does_not_invert_gates_before_or_after_power_cycle():
    flash = create_flash()
    for igo_write in b"\xfc\x40", b"\xfc\x00":
        with BoardBench(build_rtl_library(), flash, has_inverters=1) as board:
            wait_for_startup(board)
            assert board.transfer(Message(0x50, b"\xfc"), Message(0x50, length=1)).reads[0][0] == igo_write[1] ^ 0x40
            assert not board.transfer(Message(0x50, igo_write)).nack
            assert measure_current(board, 15e-3) == get_expected_current()
            gates = board.log.words
            assert not (gates >> np.uint64(Pin.GB) & gates & np.uint64(0xF)).any()
            assert board.get_pulses(Pin.GA)[1].max() <= 0.44 * 20e-6


@pytest.mark.parametrize("build", [build_rtl_library, *mark_signoff(build_netlist_library)])
@pytest.mark.parametrize("failure", ["clock_stopped", *mark_signoff("clock_slow")])
def test_clock_failure_releases_gates_and_recovery_restarts_chip(build, failure):
    """The netlist too, because the watchdog depends on a vendor cell and on asynchronous logic."""
    with BoardBench(build(), create_flash(), has_inverters=1) as board:
        wait_for_startup(board)
        assert board.wait_until(Pin.GA, 0, 20e-6) and board.wait_until(Pin.GA, 1, 20e-6)
        board.set_inputs(**{failure: 1})
        board.wait(2e-6)
        for pulled_up in 1, 0:
            board.set_inputs(pulled_up=pulled_up, has_inverters=0)
            board.step()
            assert board.get_level(Pin.GA, 8) == 0xFF * pulled_up
        start_tick = board.now
        board.wait(0.5e-3)
        assert not any(len(board.get_pulses(pin, start_tick)[0]) for pin in range(8))
        assert board.get_level(Pin.GA, 8) == 0

        board.set_inputs(**{failure: 0}, has_inverters=1)
        board.wait(10e-3)
        assert board.get_pulses(Pin.GA, start_tick)[1][0] < 0.01 * 20e-6  # a new strike, not the rest of the old pulse
        assert measure_current(board) == get_expected_current()
