"""A supply that fails during an EEPROM write, and an SCL that stops for a second."""

from operator import methodcaller

import numpy as np
import pytest

from boards import FULL, QUICK
from paneltwin_flows.fixtures import mark_signoff
from paneltwin_tb.board.layout import Line
from paneltwin_tb.bus.i2c import FAST, Message, Waveform

#: (board, site, base address, length) of a row that accepts any values, by chip
TARGETS = {
    "ds3994": (QUICK, "ccfl0", 0xF8, 8),
    "ds3984": (FULL, "ccfl1", 0xF0, 8),
    "ds3508": (QUICK, "gamma0", 0x00, 4),
}


def classify_rows_after_power_loss(power_up, chip, delays):
    """Remove VCC at each of `delays` (fractions of the write time after a STOP). Return "old" or "new" for each."""
    (board, site, base, length), results = TARGETS[chip], []
    with power_up("native", **board, vinv=0, eeprom={site: {"UMWP": 1} if chip == "ds3994" else {}}) as panel:
        panel.bus_timing = FAST
        address, write_time = panel.hardware.address(site), panel.hardware.timing.write_us * 1e-6
        pointer = bytes([base])

        def read_row():
            return panel.transfer([Message(address, pointer), Message(address, length=length)]).reads[0]

        current = read_row()
        for delay in delays:
            old, new = current, bytes(byte ^ 0x81 + 2 * index for index, byte in enumerate(current))
            panel.transfer([Message(address, pointer + new)])
            stop_time = panel.history.edges(Line.SDA)[-1]
            panel.wait(stop_time + delay * write_time - panel.now)
            for volts in (0, 5):
                panel.set(vcc=volts)
                panel.wait("10 µs")
            current = read_row()
            assert current in (old, new), f"cut {delay * write_time * 1e6:.2f} µs after the STOP"
            results.append("new" if current == new else "old")
    return results


@pytest.mark.parametrize("chip", ["ds3994", *mark_signoff("ds3984", "ds3508")])
def test_power_loss_at_any_time_leaves_row_all_old_or_all_new(power_up, chip):
    tick = 1 / 4800  # of the 400 µs
    fine_delays = [*(0.004 + tick * np.arange(12)), *(0.5 + tick * np.arange(-8, 32))]  # staging; commit
    results = classify_rows_after_power_loss(power_up, chip, sorted([*fine_delays, *np.arange(0.02, 1.1, 0.05)]))
    assert results == sorted(results, reverse=True)
    assert min(results.count("old"), results.count("new")) > 15


@pytest.mark.signoff
@pytest.mark.parametrize("chip", ["ds3994", "ds3508"])
def test_scl_may_stop_for_a_whole_second(power_up, chip):
    board, site, base, _ = TARGETS[chip]
    with power_up("native", **board, vinv=0) as panel:
        address, wave = panel.hardware.address(site), Waveform(FAST)
        wave.start()
        wave.byte(address << 1)
        wave.byte(base)
        wave.bits(0, 1, 1, 0)
        wave.holds.append((1.0, 0, 0))
        wave.bits(1, 0, 0, 1, 1)
        wave.stop()
        panel.run(methodcaller("play", wave.holds))
        panel.wait("400 µs")
        assert panel.transfer(f"w1@{address} {base} r1").reads == (b"\x69",)
