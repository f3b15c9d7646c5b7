"""The datasheets' statements on EEPROM writes, at the limits of the VCC range."""

import pytest

from boards import REAL
from ccfl.scope import TWIN_LAMPS
from paneltwin_tb.bus.i2c import FAST


@pytest.mark.parametrize(
    "board, vcc, write",
    [
        (REAL, 4.5, "w2@0x50 0xF9 0x10"),
        (TWIN_LAMPS, 5.5, "w2@0x50 0xF0 0x11"),
        (REAL, 2.7, "w2@0x74 0x00 0x12"),
    ],
    ids=["ds3994", "ds3984", "ds3508"],
)
def test_a_chip_does_not_acknowledge_during_the_write_time_and_does_after_20_ms(power_up, board, vcc, write):
    """20 ms is the controllers' typical write time, and the DS3508's maximum."""
    address, register, value = write[3:].split()
    with power_up("native", **board, vcc=vcc, checks=False) as panel:
        panel.bus_timing = FAST
        assert not panel.transfer(write).nack
        stop_time = panel.now
        for elapsed in 0.1e-3, 10e-3, 19.9e-3:
            panel.wait(stop_time + elapsed - panel.now)
            assert panel.transfer(f"w0@{address}").nack and panel.transfer(f"r1@{address}").nack
        panel.wait(stop_time + 20e-3 - panel.now)
        assert panel.transfer(f"w1@{address} {register} r1").reads == (bytes([int(value, 16)]),)
