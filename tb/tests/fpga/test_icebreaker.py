"""The iCEBreaker tops, through their pins and with the real chips' timing."""

import numpy as np
import pytest
from pytest import approx

from paneltwin_flows.fixtures import mark_signoff
from paneltwin_flows.fpga.board_bench import (
    BoardBench,
    Pin,
    build_demo_library,
    build_netlist_library,
    build_rtl_library,
)
from paneltwin_flows.fpga.flash_format import Record, image
from paneltwin_flows.fpga.stepper import Flash, FlashStatus
from paneltwin_models.pulses import find_burst_starts
from paneltwin_models.registers import Chip, register_map
from paneltwin_tb.bus.i2c import Message

LAMP_CYCLE = 20e-6
BUILDS = [build_rtl_library, *mark_signoff(build_netlist_library)]
FACTORY = register_map(Chip.DS3994).factory
GM = bytes([0x10, 0x30, 0x50, 0x70, 0x90, 0xB0, 0xD0, 0xF0])


def create_flash(cr1=0x20, cr2=0x0C, spare_erased=True):
    ccfl = FACTORY[:4] + bytes([cr1, cr2]) + FACTORY[6:]
    return Flash(image(Record(ccfl, GM, spare_erased=spare_erased)), slowest=True)


def get_bursts(board, channel, start_tick):
    """Return the start times and durations of the complete bursts of `channel` from `start_tick`."""
    starts, _ = board.get_pulses(Pin.GA + channel - 1, start_tick)
    first_indices = find_burst_starts(starts, LAMP_CYCLE)
    return starts[first_indices[:-1]], starts[first_indices[1:] - 1] - starts[first_indices[:-1]] + LAMP_CYCLE


def get_dac_codes(board):
    """Return the codes of a DAC5578 at 48h after all writes logged by `board`."""
    messages = board.get_dac_messages()
    assert {(message.address, message.read, message.data[0] >> 4, message.data[2]) for message in messages} == {
        (0x48, False, 0x3, 0)
    }
    codes = {message.data[0] & 0xF: message.data[1] for message in messages}
    return bytes(codes[channel] for channel in range(8))


@pytest.mark.parametrize("build", BUILDS)
def test_top_staggers_sets_gamma_reports_fault_and_persists_across_power_cycle(build):
    flash = create_flash(spare_erased=False)
    with BoardBench(build(), flash, bright=91) as board:  # 91/240 of 3.3 V is 1.25 V
        assert board.wait_until(Pin.GREEN, 1, 23e-3)
        assert not board.transfer(Message(0x50, bytes([0xF9, 0x26, 0x4B, 0x71]))).nack
        stop = board.now
        assert not board.transfer(Message(0x74, bytes([0x04, 0x01, 0x02, 0x03, 0xFE]))).nack
        board.wait(1.1e-3)
        assert get_dac_codes(board) == GM[:4] + bytes([0x01, 0x02, 0x03, 0xFE])

        board.step(stop + round(19.9 * 12_000) - board.now)
        assert board.transfer(Message(0x50)).address_nack
        board.wait(0.1e-3)
        assert board.transfer(Message(0x50, b"\xf9"), Message(0x50, length=3)).reads == (b"\x26\x4b\x71",)
        assert board.sense & FlashStatus.ERASING

        board.wait(9e-3)
        starts, lengths = zip(*(get_bursts(board, channel, stop + 8 * 12_000) for channel in (1, 2, 3, 4)), strict=True)
        assert np.diff(starts[0]) == approx(6e-3, abs=LAMP_CYCLE)
        delays = [(channel_starts[0] - starts[0][0]) % 6e-3 for channel_starts in starts]
        assert delays == approx([0, 1.52e-3, 3.0e-3, 4.52e-3], abs=LAMP_CYCLE)
        assert np.concatenate(lengths) == approx(6e-3 * (1 / 16 + 15 / 32), abs=2 * LAMP_CYCLE)

        assert board.get_level(Pin.FAULT_N) and not board.get_level(Pin.RED)
        board.set_inputs(arcing=0b0010)
        assert board.wait_until(Pin.FAULT_N, 0, 6e-3) and board.get_level(Pin.RED)
        fault_tick = board.now
        board.wait(4e-3)
        assert [len(board.get_pulses(Pin.GA + n, fault_tick)[0]) > 0 for n in range(4)] == [True, False, True, True]

        gates = board.log.words
        assert not (gates >> np.uint64(Pin.GB) & gates & np.uint64(0xF)).any()
        assert max(board.get_pulses(pin)[1].max() for pin in range(8)) <= 0.44 * LAMP_CYCLE

    with BoardBench(build(), flash) as board:
        assert board.wait_until(Pin.GREEN, 1, 23e-3)
        assert board.transfer(Message(0x50, b"\xf9"), Message(0x50, length=3)).reads == (b"\x26\x4b\x71",)
        board.wait(1.1e-3)
        assert get_dac_codes(board) == GM[:4] + bytes([0x01, 0x02, 0x03, 0xFE])


@pytest.mark.parametrize("build", BUILDS)
def test_top_disables_gates_on_reset_overcurrent_and_supply_fault(build):
    with BoardBench(build(), create_flash(cr1=0xA1), skewed=1) as board:  # DPD, ARD and LOC

        def are_gates_floating():
            board.set_inputs(pulled_up=1)
            board.step()
            high = board.get_level(Pin.GA, 8)
            board.set_inputs(pulled_up=0)
            board.step()
            return (high, board.get_level(Pin.GA, 8)) == (0xFF, 0x00)

        for clocks in (0, 100, 1000, 250_000):
            board.step(clocks)
            assert are_gates_floating()
        assert board.wait_until(Pin.GREEN, 1, 2e-3)
        assert len(board.get_pulses(Pin.GA)[0]) == 4
        assert not are_gates_floating()

        # The comparators' skew is no overcurrent, and a real one stops the gates within 1.3 µs, with the filter.
        assert not board.wait_until(Pin.FAULT_N, 0, 4e-3)
        assert board.wait_until(Pin.GA + 2, 0, LAMP_CYCLE) and board.wait_until(Pin.GA + 2, 1, LAMP_CYCLE)
        board.set_inputs(shorted=0b0100)
        assert board.wait_until(Pin.GA + 2, 0, 1.3e-6)
        assert board.wait_until(Pin.FAULT_N, 0, 1e-6)

        board.set_inputs(svm_ok=0)
        board.wait(1e-6)
        svm_low_tick = board.now
        board.wait(0.1e-3)
        assert not any(len(board.get_pulses(pin, svm_low_tick)[0]) for pin in range(8))

        board.set_inputs(button=1)
        board.wait(1e-6)
        assert are_gates_floating()


@pytest.mark.parametrize("top", [build_rtl_library, *mark_signoff(build_demo_library)])
def test_v1_1a_psram_and_flash_are_never_selected_together(top):
    """The green LED's pin is the PSRAM's chip select. The run has a scan, an erase, and a record that suspends it."""
    with BoardBench(top(), create_flash(spare_erased=False)) as board:
        assert board.wait_until(Pin.GREEN, 1, 23e-3)
        assert not board.transfer(Message(0x74, b"\x00\xc0")).nack
        assert board.wait(11e-3, FlashStatus.PROGRAMMING, FlashStatus.PROGRAMMING)
        board.wait(4e-3)

    def sample_pin(pin):
        return np.repeat(board.log.words >> np.uint64(pin) & np.uint64(1), np.diff(board.log.ticks, append=board.now))

    psram, flash = sample_pin(Pin.GREEN), sample_pin(Pin.FLASH_SELECTED)
    for clocks in -1, 0, 1:
        assert not (psram & np.roll(flash, clocks))[1:-1].any()
    assert flash[-48_000:].mean() > 0.05 and psram[-48_000:].mean() > 0.8  # the LED still looks lit


@pytest.mark.signoff
def test_red_led_blinks_when_flash_is_write_protected():
    flash = create_flash()
    flash.protected = True
    with BoardBench(build_demo_library(), flash) as board:
        assert board.wait_until(Pin.GREEN, 1, 23e-3)
        assert not board.transfer(Message(0x74, b"\x00\xc0")).nack
        assert not board.wait_until(Pin.RED, 1, 10e-3) and board.wait_until(Pin.RED, 1, 60e-3)
        assert not board.wait_until(Pin.RED, 0, 87e-3) and board.wait_until(Pin.RED, 0, 1e-3)


@pytest.fixture
def demo():
    with BoardBench(build_demo_library(), create_flash()) as board:
        assert board.wait_until(Pin.GREEN, 1, 23e-3)
        board.wait(12e-3)
        yield board


def measure_led_duties(board, seconds=6e-3):
    """Run `board` for `seconds` and return the duty cycle of each of the five LEDs."""
    start = board.now
    board.wait(seconds)
    return [board.get_pulses(Pin.LED1 + n, start)[1].sum() / seconds for n in range(5)]


@pytest.mark.signoff
def test_demo_lights_four_lamps_shows_gm1_and_steps_bright(demo):
    *lamps, gamma = measure_led_duties(demo)
    assert min(lamps) > 0.3 and gamma == approx(0x10 / 256, abs=0.001)
    demo.set_inputs(buttons=0b100)
    demo.wait(30e-3)
    assert measure_led_duties(demo)[:4] == approx([duty / 0.71 for duty in lamps], rel=0.05)  # from 71 % to 100 %

    assert not demo.transfer(Message(0x74, b"\x00\xc0")).nack
    assert measure_led_duties(demo)[4] == approx(0.75, abs=0.005)


@pytest.mark.signoff
def test_demo_buttons_inject_lamp_faults_and_user_button_resets(demo):
    demo.set_inputs(buttons=0b010)
    assert demo.wait_until(Pin.RED, 1, 6e-3)
    demo.set_inputs(buttons=0b001)
    assert [duty > 0.01 for duty in measure_led_duties(demo)[:4]] == [False, False, True, True]

    demo.set_inputs(buttons=0, button=1)
    demo.wait(10e-6)
    assert demo.get_level(Pin.RED, 7) == 0
    demo.set_inputs(button=0)
    demo.wait(12e-3)
    assert min(measure_led_duties(demo)[:4]) > 0.3 and not demo.get_level(Pin.RED)


@pytest.mark.signoff
def test_demo_open_lamp_faults_after_32768_cycles():
    with BoardBench(build_demo_library(), create_flash(cr1=0xA0)) as board:  # DPD and ARD
        board.wait(30e-3)
        board.set_inputs(buttons=0b001)
        open_tick = board.now
        assert board.wait_until(Pin.RED, 1, 0.7)
        assert (board.now - open_tick) / 12e6 == approx(32_768 * LAMP_CYCLE, abs=5 * LAMP_CYCLE)
