"""A driver written for smbus2, and its tests. Run them with: pytest test_driver.py"""

import errno
import time

import pytest


class Backlight:
    """The code under test. In the product it is given smbus2.SMBus(1)."""

    ADDRESS, BDS1 = 0x50, 0xF8

    def __init__(self, bus):
        self.bus = bus

    def set_stagger(self, delays):
        self.bus.write_i2c_block_data(self.ADDRESS, self.BDS1, delays)
        time.sleep(0.030)  # the maximum EEPROM write time

    def get_stagger(self):
        return self.bus.read_i2c_block_data(self.ADDRESS, self.BDS1, 4)


@pytest.mark.panel(bright="0.9 V", eeprom={"ccfl0": {"POSCR": 2}})
def test_set_stagger_delays_lamp_bursts(panel, monkeypatch):
    monkeypatch.setattr(time, "sleep", panel.wait)  # each sleep advances simulated time
    backlight = Backlight(panel.bus)
    backlight.set_stagger([0x00, 0x26, 0x4B, 0x71])
    assert backlight.get_stagger() == [0x00, 0x26, 0x4B, 0x71]
    assert panel.measure()["stagger3"] == pytest.approx(3.0e-3, abs=20e-6)


@pytest.mark.panel(nack="EREMOTEIO")  # as on a Raspberry Pi
def test_read_during_eeprom_write_is_nacked(panel, monkeypatch):
    monkeypatch.setattr(time, "sleep", lambda seconds: None)
    backlight = Backlight(panel.bus)
    backlight.set_stagger([0, 1, 2, 3])
    with pytest.raises(OSError) as exc_info:
        backlight.get_stagger()
    assert exc_info.value.errno in (errno.ENXIO, errno.EREMOTEIO)  # adapters differ
