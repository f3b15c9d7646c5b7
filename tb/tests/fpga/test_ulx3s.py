"""The ULX3S demo: its pins, and its netlist with the real chips' times."""

import re

import numpy as np
import pytest
from pytest import approx

from paneltwin_flows.fpga import boards
from paneltwin_flows.fpga.board_bench import Pin, Ulx3sBench, build_ulx3s_library
from paneltwin_tb.bus.i2c import Message

LAMP_CYCLE = 20e-6

#: From amaranth-boards 0.0.21, amaranth_boards/ulx3s.py
CLK25 = "G2"
LED = ("B2", "C2", "C1", "D2", "D1", "E2", "E1", "H3")
BUTTON = {"pwr": "D6", "fire 0": "R1", "fire 1": "T1"}
GPIO = {"0+": "B11", "0-": "C11", "1+": "A10", "2+": "A9", "2-": "B10"}


# The last two columns are from the files in doc/constraints of emard/ulx3s.
@pytest.mark.parametrize(
    ("revision", "up", "esp32_gpio0"),
    [(None, "R18", "L2"), ("v1.7", "W1", "L2"), ("2.1.2", "R18", "L2"), ("V3.0.8", "R18", "L2"),
     ("v3.1.4", "R18", "L2"), ("v3.1.6", "R18", "F1"), ("3.1.7", "R18", "F1")],
)  # fmt: skip
def test_pins_and_pulls_match_published_constraints(revision, up, esp32_gpio0):
    text = boards.BOARDS["ulx3s_demo"].get_pin_constraints(revision)
    assert "\nSYSCONFIG CONFIG_IOVOLTAGE=3.3;" in text
    sites = dict(re.findall(r'^LOCATE COMP "(.+)" SITE "(\w+)";', text, re.M))
    pulls = dict(re.findall(r'^IOBUF PORT "(.+)" IO_TYPE=LVCMOS33(?: PULLMODE=(\w+))?', text, re.M))
    assert {port: (site, pulls[port]) for port, site in sites.items()} == {
        "clk_i": (CLK25, ""),
        "button_n_i": (BUTTON["pwr"], "UP"),
        "buttons_i[1]": (BUTTON["fire 0"], "DOWN"),
        "buttons_i[2]": (BUTTON["fire 1"], "DOWN"),
        "buttons_i[3]": (up, "DOWN"),
        **{f"leds_o[{n + 1}]": (LED[n], "") for n in range(5)},
        "led_ready_o": (LED[5], ""),
        "led_fault_o": (LED[6], ""),
        "scl_i": (GPIO["0+"], "UP"),
        "sda_io": (GPIO["0-"], "UP"),
        "fault_n_io": (GPIO["1+"], "UP"),
        "lsync_io": (GPIO["2+"], "DOWN"),
        "psync_io": (GPIO["2-"], "DOWN"),
        "esp32_gpio0_o": (esp32_gpio0, ""),
    }


def get_burst_starts(board, channel, since):
    starts, _ = board.get_pulses(Pin.LED1 + channel - 1, since)
    return starts[1:][np.diff(starts) > 10 * LAMP_CYCLE]


@pytest.mark.signoff
def test_the_netlist_staggers_sets_gamma_and_reports_a_fault():
    with Ulx3sBench(build_ulx3s_library()) as board:
        board.wait(5e-6)
        assert board.get_level(Pin.GREEN)
        assert not board.transfer(Message(0x50, bytes([0xF9, 0x26, 0x4B, 0x71]))).nack
        assert not board.transfer(Message(0x74, b"\x00\xc0")).nack
        board.wait(8e-3)
        settle_time = board.now
        board.wait(9e-3)

        first, *others = (get_burst_starts(board, channel, settle_time)[0] for channel in (1, 2, 3, 4))
        assert [(start - first) % 6e-3 for start in others] == approx([1.52e-3, 3.0e-3, 4.52e-3], abs=LAMP_CYCLE)
        assert np.diff(board.get_pulses(Pin.LSYNC, settle_time)[0]) == approx(LAMP_CYCLE, rel=0.005)
        assert np.diff(board.get_pulses(Pin.PSYNC)[0]) == approx(6e-3, abs=LAMP_CYCLE)
        assert board.get_pulses(Pin.LED1 + 4, settle_time)[1].sum() / 9e-3 == approx(0xC0 / 256, abs=0.005)

        assert board.get_level(Pin.FAULT_N) and not board.get_level(Pin.RED)
        board.set_inputs(buttons=0b010)
        assert board.wait_until(Pin.FAULT_N, 0, 6e-3) and board.get_level(Pin.RED)
        fault_time = board.now
        board.wait(3e-3)
        assert [len(board.get_pulses(Pin.LED1 + n, fault_time)[0]) > 0 for n in range(4)] == [True, False, True, True]

        board.set_inputs(buttons=0, button=1)
        board.wait(10e-6)
        assert board.get_level(Pin.RED, 7) == 0
        board.set_inputs(button=0)
        board.wait(5e-6)
        assert board.get_level(Pin.GREEN)
        assert board.transfer(Message(0x50, b"\xf9"), Message(0x50, length=3)).reads == (b"\x26\x4b\x71",)
        assert board.transfer(Message(0x74, b"\x00"), Message(0x74, length=2)).reads == (b"\xc0\x80",)
