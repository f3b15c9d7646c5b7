"""A supply loss or an overcurrent within the 64 ticks in which a chip loads its EEPROM."""

from paneltwin import Panel
from paneltwin_models.pins import CcflPin
from paneltwin_tb.board.records import find_edge_ticks
from paneltwin_tb.driver.feedback import DARK, OVERCURRENT


def test_short_power_agrees_with_model():
    with Panel() as panel:
        for tick_count in range(3, 71):
            for vcc, seconds in (0, 20e-6), (5, (tick_count - 2) / 12e6):  # `set` takes two ticks
                panel.set(vcc=vcc)
                panel.wait(seconds)
        for vcc in 0, 5:
            panel.set(vcc=vcc)
            panel.wait(20e-6)


def test_overcurrent_acts_only_if_it_counts_after_gate_oe_rises():
    tick_counts = range(2, 70)
    with Panel(eeprom={"ccfl0": {"LOC": 1}}) as panel:
        for tick_count in tick_counts:
            panel.set(vcc=0, lcm1=OVERCURRENT)
            panel.wait(10e-6)
            panel.set(vcc=5)
            panel.wait((tick_count - 2) / 12e6)  # `set` takes two ticks
            panel.set(lcm1=DARK)
            panel.wait(10e-6)
        pins = panel.history.log("CCFL")
        assert panel.mismatches == []
    load_ticks = find_edge_ticks(pins, CcflPin.GATE_OE, 0, level=1)[1:]  # without the initial power-up
    release_ticks = find_edge_ticks(pins, CcflPin.LCM_OVERCURRENT, 0, level=0)
    fault_ticks = find_edge_ticks(pins, CcflPin.FAULT_N, 0, level=0)
    last_overcurrent_offsets = release_ticks + panel.hardware.timing.input_latency - 1 - load_ticks
    assert {0, 1} <= set(last_overcurrent_offsets.tolist())
    assert fault_ticks.tolist() == (load_ticks[last_overcurrent_offsets >= 1] + 1).tolist()
