"""Rules that only a rare input or coincidence exercises."""

import numpy as np
import pytest
from pytest import approx

from ccfl.scope import TICK
from paneltwin_models.pins import CcflPin
from paneltwin_models.registers import register_map
from paneltwin_tb.board.layout import SITES, Line
from paneltwin_tb.bus.i2c import FAST, Message, Waveform
from paneltwin_tb.stimulus.disturbances import LIT, OVERCURRENT, OVERVOLTAGE, REGULATED

pytestmark = pytest.mark.signoff

every_chip = pytest.mark.parametrize("dut", ["ds3994", "ds3984", "ds3508"], indirect=True)


def write_from_second_register(dut, panel, data):
    """Write `data` starting at the chip's second register. Return the tick of the STOP."""
    address, pointer = panel.hardware.address(dut.site), register_map(dut.chip).registers[1].address
    panel.transfer([Message(address, bytes([pointer, *data]))])
    return round(panel.history.edges(Line.SDA)[-1] / TICK)


@every_chip
def test_each_byte_is_staged_once_and_right_after_the_stop(dut):
    with dut.open_panel("EEPROM writes", vinv=0) as panel:
        stop_tick = write_from_second_register(dut, panel, b"\x5a\xc3")
        panel.wait(410e-6)
        staged = panel.history.log("STAGED", SITES.index(dut.site))
        assert staged.words.tolist() == [0x1_5A, 0x2_C3]
        assert (staged.ticks - stop_tick).tolist() == [13, 14]


@every_chip
def test_busy_time_is_tick_accurate(dut):
    """400 µs are 4800 ticks. They start once the STOP has held for 300 ns, and end at the address's eighth SCL fall."""
    acks = {}
    with dut.open_panel("EEPROM writes", vinv=0) as panel:
        for ticks in range(4545, 4565):
            stop_tick = write_from_second_register(dut, panel, b"\x5a")
            panel.wait((stop_tick + ticks) * TICK - panel.now)
            since = panel.now
            acked = not panel.transfer([Message(panel.hardware.address(dut.site))]).nack
            acks[round(panel.history.edges(Line.SCL, 0, since=since)[8] / TICK) - stop_tick] = acked
    assert acks == {ticks: ticks >= 4807 for ticks in acks}
    assert {4806, 4807} <= set(acks)


@every_chip
def test_the_counter_passes_every_unmapped_address_once(dut):
    first = register_map(dut.chip).registers[0].address
    with dut.open_panel("bus bits", vinv=0) as panel:
        address = panel.hardware.address(dut.site)
        for distance in 5, 20, 28, 45, 77:
            pointer = bytes([(first - distance) % 256])
            (data,) = panel.transfer([Message(address, pointer), Message(address, length=distance + 1)]).reads
            assert not any(data[:-1]) and data[-1]


@every_chip
def test_clock_pulses_after_a_stop_are_not_acked(dut):
    with dut.open_panel("bus bits", vinv=0) as panel:
        wave = Waveform(FAST)
        wave.start()
        wave.byte(panel.hardware.address(dut.site) << 1)
        wave.stop()
        stop_index = len(wave.holds)
        wave.bits(*[1] * 20)
        assert all(panel.run(lambda bench: bench.play(wave.holds))[stop_index:])


def test_overcurrent_ends_a_pulse_after_exactly_4_ticks(dut):
    with dut.open_panel("gate pulses", DPD=1, LOC=1, **dut.force_feedback(LIT)) as panel:
        panel.wait(2e-3)
        for channel, lamp in enumerate(dut.lamps, 1):
            last_rise = dut.scope.edges(CcflPin.GA, channel=channel)[-1]
            panel.wait((last_rise - panel.now) % 20e-6 + 5 * TICK)
            panel.set(**{f"lcm{lamp}": OVERCURRENT})
            panel.wait(20e-6)
            (overcurrent_time,) = dut.scope.edges(CcflPin.LCM_OVERCURRENT, channel=channel)
            assert dut.scope.edges(CcflPin.GA, 0, channel=channel)[-1] - overcurrent_time == approx(4 * TICK)


@pytest.mark.parametrize("period, poscs", [(2731, 0), (5462, 1), (10_922, 1), (43_690, 0)])
def test_slow_dimming_periods_are_right_to_a_microsecond(dut, period, poscs):
    """BRIGHT is 32 mV under its range, so the burst is the shortest."""
    poscr = 3 if period < 10_000 else 0
    keys = {"POSCS": 1, "posc": 1e6 / period} if poscs else {"r_posc": period << poscr}
    with dut.open_panel("bus bits", vinv=0, bright=0.468, **keys) as panel:
        dut.write(POSCR=poscr)
        panel.wait((3.1 if poscs else 1.1 if poscr == 0 else 10.1) * period * 1e-6)
        start, next_start = dut.scope.edges(CcflPin.PSYNC_OUT)[-2:]
        end = dut.scope.edges(CcflPin.PSYNC_OUT, 0, since=start)[0]
        assert next_start - start == approx(period * 1e-6, abs=TICK)
        assert end - start == approx(np.ceil(period / 16) * 1e-6, abs=TICK)


def test_counters_pause_between_bursts_and_without_lamp_clock(dut):
    keys = {"LFSS": 1, "DPSS": 1, "ARD": 0, "lsync": 80e3, "psync": 1900, **dut.force_feedback(REGULATED)}
    with dut.open_panel("gate pulses", **keys) as panel:
        panel.wait(1e-3)
        panel.set(**dut.force_feedback(REGULATED, OVERVOLTAGE))
        panel.wait(8e-3)
        panel.set(**dut.force_feedback(LIT))
        for pause in range(12):
            panel.set(lsync="off")
            panel.wait(100e-6 + pause * 7e-6)
            panel.set(lsync=80e3)
            panel.wait(0.93e-3)
        assert all("RETRY" in [state.name for _, state in panel.history.states(lamp)] for lamp in dut.lamps)


def test_a_resistor_near_half_a_tick_gives_the_nearest_period(dut):
    for ticks in range(140, 320, 14):
        for fraction in 0.44, 0.56:
            r_losc = 8 * round((ticks + fraction) * 400 / 3 / 8)
            with dut.open_panel("pin edges", r_losc=r_losc, vinv=0) as panel:
                panel.wait(3 * ticks * TICK)
                assert np.diff(dut.scope.cycle_starts)[-1] == approx((ticks + round(fraction)) * TICK), r_losc


def test_the_widest_pulse_is_7_16_of_any_period_rounded_down(dut):
    with dut.open_panel("gate pulses", LFSS=1, DPD=1, LST=3, lsync=12e6 / 136, **dut.force_feedback(LIT)) as panel:
        panel.wait(230 * 136 * TICK)
        for ticks in *range(137, 153), *range(157, dut.max_period_ticks, 11 if dut.chip == "ds3984" else 21):
            panel.set(lsync=12e6 / ticks)
            panel.wait(24 * ticks * TICK)
            widths = [panel.history.pulses(lamp, "A")["width"][-1] for lamp in dut.lamps]
            assert widths == approx([ticks * 7 // 16 * TICK] * 4), ticks


def test_a_burst_that_posc_cuts_short_of_a_lamp_cycle_still_counts(dut):
    """A second edge is too early for a period, and ends the DPWM pulse between two lamp-cycle starts."""
    with dut.open_panel("gate pulses", POSCS=1, posc=400, posc_duty=0, **dut.force_feedback(LIT)) as panel:
        for seconds in 2.5e-3, 4e-6, 0.2e-3:
            for duty, duration in (100, 2e-6), (0, seconds):
                panel.set(posc_duty=duty)
                panel.wait(duration)
        (rise,), (fall,) = (dut.scope.edges(CcflPin.PSYNC_OUT, level) for level in (1, 0))
        assert dut.scope.cycle(rise) == dut.scope.cycle(fall)
        assert dut.scope.states == ["STRIKE"] * 4


def test_attempts_of_any_length_count_once(dut):
    keys = {"r_losc": 18_200, "DPD": 1, "ARD": 0, **dut.force_feedback(LIT)}
    attempt_time = (73 if dut.chip == "ds3994" else 265) * 137 * TICK
    with dut.open_panel("gate pulses", **keys) as panel:
        panel.wait(7 * 137 * TICK)
        panel.set(**dut.force_feedback(REGULATED, OVERVOLTAGE))
        panel.wait(15.2 * attempt_time)
        assert [panel.measure()[f"attempts{lamp}"] for lamp in dut.lamps] == [15] * 4
        assert dut.scope.states == ["FAULT"] * 4


def test_a_channel_stays_in_retry_without_a_lamp_clock(dut):
    keys = {"LFSS": 1, "DPD": 1, "ARD": 0, "lsync": 40e3, **dut.force_feedback(LIT, OVERVOLTAGE)}
    with dut.open_panel("state changes", **keys) as panel:
        while dut.scope.states != ["RETRY"] * 4:
            panel.wait(25e-6)
            assert panel.now < 10e-3
        panel.set(lsync="off")
        panel.wait(1e-3)
        assert dut.scope.states == ["RETRY"] * 4


@pytest.mark.parametrize("dut", ["ds3994"], indirect=True)
def test_igo_does_not_truncate_pulse_that_starts_as_write_takes_effect(dut):
    """With a boost, each channel's pulses periodically coincide with the lamp-cycle start."""
    with dut.open_panel("gate pulses", r_losc=20e3, DPD=1, LST=3, SB=7, **dut.force_feedback(LIT)) as panel:
        panel.wait(0.5e-3)
        for iteration in range(1, 9):
            dut.write(IGO=iteration % 2)


@every_chip
def test_sda_that_toggles_twice_before_scl_falls_is_no_start_or_stop(dut):
    """The second edge restarts the 300 ns hold time."""
    with dut.open_panel("bus bits", vinv=0) as panel:
        wave = Waveform(FAST)
        wave.start()
        wave.bits(1)
        wave.holds += [(3 * TICK, 1, 0), (3 * TICK, 1, 1)]
        address = panel.hardware.address(dut.site) << 1
        ack_slot = wave.bits(*(address >> bit & 1 for bit in range(6, -1, -1)), 1)[-1]
        wave.stop()
        assert panel.run(lambda bench: bench.play(wave.holds))[ack_slot] == 0
