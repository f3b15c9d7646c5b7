"""Simulates the runs that docs/chips.md shows and draws them: `python docs/images/draw_chips.py [DIRECTORY]`."""

import sys
from pathlib import Path
from typing import Any

from waveform_svg import Row, write_svg

from paneltwin import Panel
from paneltwin_models.pins import CcflPin

LAMP_PERIOD = 20e-6  # seconds, on the default board


def create_gate_row(panel: Panel, lamp: int, gate_name: str) -> Row:
    pulses = panel.history.pulses(lamp, gate_name).tolist()
    return Row(f"G{gate_name}{lamp}", [edge for start, width in pulses for edge in ((start, 1), (start + width, 0))])


def create_pin_row(panel: Panel, name: str, pin: CcflPin) -> Row:
    return Row(name, sorted((time, level) for level in (0, 1) for time in panel.history.edges(pin, level).tolist()))


def get_cycle_values(panel: Panel, cycles: Any, column: str, scale: float) -> list[tuple[float, float]]:
    """Return (start time, `column` × `scale`) for each of `cycles`, whose timestamps are their end times."""
    ends = (cycles["tick"] / panel.history.clk_hz).tolist()
    return [(end - LAMP_PERIOD, value * scale) for end, value in zip(ends, cycles[column].tolist(), strict=True)]


def create_current_row(panel: Panel, lamp: int) -> Row:
    return Row(f"Lamp {lamp}, RMS", get_cycle_values(panel, panel.history.lamp_cycles(lamp), "rms_amps", 1e3), 6, "mA")


def write_all_images(directory: Path) -> None:
    stagger = {"POSCR": 2, "BDS2": 0x26, "BDS3": 0x4B, "BDS4": 0x71}
    with Panel(bright="0.8 V", eeprom={"ccfl0": stagger}) as panel:
        panel.wait("38 ms")
        period = panel.history.edges(CcflPin.PSYNC_OUT, since=0.02)[0]
        rows = [create_pin_row(panel, "DPWM", CcflPin.PSYNC_OUT)]
        rows += [create_current_row(panel, lamp) for lamp in (1, 2, 3, 4)]
        write_svg(directory / "stagger.svg", rows, period - 0.5e-3, 13e-3, 1e-3)
        burst = panel.history.pulses(1, since=period)["start"][0]
        rows = [create_gate_row(panel, 1, "A"), create_gate_row(panel, 1, "B"), create_current_row(panel, 1)]
        write_svg(directory / "soft-start.svg", rows, burst - 2 * LAMP_PERIOD, 1e-3, 100e-6)

    with Panel(eeprom={"ccfl0": {"DPD": 1}}) as panel:
        panel.wait("10 ms")
        rows = [create_gate_row(panel, lamp, gate_name) for lamp in (1, 2, 3, 4) for gate_name in "AB"]
        start = panel.history.pulses(1, since=9e-3)["start"][0]
        write_svg(directory / "phasing.svg", rows, start, 3 * LAMP_PERIOD, LAMP_PERIOD / 4)

    # A DS3994's lamp-out timeout is over 100 times as long, so single cycles would not be visible.
    with Panel(controllers=["ds3984"], eeprom={"ccfl0": {"DPD": 1, "ARD": 1}}) as panel:
        panel.wait("10 ms")
        open_time = panel.now
        panel.set(lamp2="open")
        panel.wait("8 ms")
        assert panel.measure()["cause2"] == "lamp out"
        states = [(time, state.name) for time, state in panel.history.states(2)]
        volts = get_cycle_values(panel, panel.history.lamp_cycles(2), "peak_volts", 1e-3)
        rows = [
            create_current_row(panel, 1),
            create_current_row(panel, 2),
            Row("Lamp 2, peak", volts, 3, "kV"),
            Row("Channel 2", states),
            create_pin_row(panel, "FAULT pin", CcflPin.FAULT_N),
        ]
        write_svg(directory / "fault.svg", rows, open_time - 1e-3, 8e-3, 1e-3)


if __name__ == "__main__":
    write_all_images(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
