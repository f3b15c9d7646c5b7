"""Dense runs of one block at a time. The reference model checks every pulse, state and bus bit."""

import pytest

from ccfl.scope import TICK
from paneltwin_models.registers import register_map
from paneltwin_tb.bus.i2c import Message
from paneltwin_tb.stimulus.disturbances import DARK, LIT, NO_VOLTAGE, OVERCURRENT, OVERVOLTAGE, REGULATED

pytestmark = pytest.mark.signoff

WRITE_TIME = 410e-6


@pytest.mark.parametrize("dut", ["ds3994", "ds3984", "ds3508"], indirect=True)
def test_every_bit_of_every_byte_is_stored_read_and_reloaded(dut):
    chip = register_map(dut.chip)
    first, row, rng = chip.registers[0].address, chip.page_size, dut.rng
    with dut.open_panel("bus bits", vinv=0) as panel:
        address = panel.hardware.address(dut.site)

        def write_and_wait(pointer, data):
            assert not panel.transfer([Message(address, bytes([pointer, *data]))]).nack
            panel.wait(WRITE_TIME)

        def read_all():
            panel.transfer([Message(address, bytes([first])), Message(address, length=2 * row + 1)])

        # Any two bits of a byte take all four pairs of values, and no two bytes have the same history.
        salts = [rng.randrange(256) for _ in range(2 * row)]
        for pattern in 0x00, 0xFF, 0x0F, 0xF0, 0x33, 0xCC, 0x55, 0xAA:
            image = [pattern ^ salt for salt in salts]
            if dut.chip != "ds3508":
                write_and_wait(0xF5, [0x01])  # UMWP
            write_and_wait(first + row, image[row:])
            write_and_wait(first, image[:row])
            read_all()
            dut.dip_supply(vcc=0)
            read_all()


@pytest.mark.parametrize("dut", ["ds3994", "ds3984", "ds3508"], indirect=True)
def test_a_write_reaches_only_its_own_unprotected_bytes(dut):
    chip = register_map(dut.chip)
    first, size, rng = chip.registers[0].address, 2 * chip.page_size, dut.rng
    aliases = [first + rng.randrange(size) ^ 1 << bit for bit in range(size.bit_length() - 1, 8)]
    with dut.open_panel("bus bits", vinv=0) as panel:
        address = panel.hardware.address(dut.site)
        for locked in 0, 1:
            dut.write(UMWP=1 - locked, MODE=locked)
            for pointer in [*range(first, first + size), *aliases, *(0x08 ^ 1 << bit for bit in range(8) if locked)]:
                if pointer != 0xF5:
                    panel.transfer([Message(address, bytes([pointer, *rng.randbytes(1 + (pointer % 8 < 4) * locked)]))])
                    panel.transfer([Message(address, length=1)])
                    panel.wait(WRITE_TIME - 50e-6)
            panel.transfer([Message(address, bytes([first])), Message(address, length=256 if locked else size)])


@pytest.mark.parametrize("clock", ["own", "lsync"])
def test_channels_follow_restless_feedback_through_bursts_faults_and_dips(dut, clock):
    rng = dut.rng
    keys = {"DPSS": 1, "LOC": 1, "ARD": 0, "POSCR": 3, "LFSS": int(clock == "lsync"), **dut.draw_profile()}
    keys |= {"lsync": 77e3} if clock == "lsync" else {}
    keys |= {"r_losc": 20_700, "psync": 2100, "psync_duty": 70}
    with dut.open_panel("gate pulses", **keys, **dut.force_feedback(LIT)) as panel:
        for iteration in range(12):
            delays = {f"BDS{channel}": rng.randrange(42) for channel in range(1, 5)}
            dut.write(**delays, SB=iteration % 8, IGO=int(iteration % 6 == 4), LOFS=iteration % 2)
            ld = iteration // 3 if iteration % 3 == 2 else 0
            dut.write(FRS=iteration // 2 % 2, LD=ld, LSR=iteration % 4, **dut.draw_profile())
            for _ in range(10):
                lcm = {f"lcm{lamp}": rng.choice((DARK, LIT, REGULATED, REGULATED)) for lamp in dut.lamps}
                ovd = {f"ovd{lamp}": OVERVOLTAGE if rng.random() < 0.15 else NO_VOLTAGE for lamp in dut.lamps}
                panel.set(**lcm, **ovd)
                panel.wait(rng.choice((1, 2, 3, 12, 30)) * rng.uniform(9e-6, 14e-6))
            panel.set(**{f"lcm{dut.lamps[iteration % 4]}": OVERCURRENT})
            panel.set(**dut.force_feedback(LIT))
            panel.wait(rng.uniform(30e-6, 60e-6))
            if iteration % 3 != 1:
                dut.dip_supply(**{rng.choice(("vcc", "vinv")): 0})


@pytest.mark.parametrize("r_losc", [20_100, 39_500, 85_000])
def test_every_duty_is_sized_on_the_way_up_and_down(dut, r_losc):
    cycle = min(r_losc / 1.6e9, dut.max_period_ticks * TICK)
    keys = {"DPD": 1, "LST": 3, "SB": r_losc % 7, "LSR": 0, **dut.force_feedback(LIT)}
    with dut.open_panel("gate pulses", r_losc=r_losc, **keys) as panel:
        panel.wait(230 * cycle)
        panel.set(**dut.force_feedback(REGULATED))
        panel.wait(20 * cycle)
        for _ in range(4):
            panel.set(**dut.force_feedback(LIT, OVERVOLTAGE))
            panel.wait(60 * cycle)
            panel.set(**dut.force_feedback(LIT))
            panel.wait(2 * cycle)


@pytest.mark.parametrize("poscs", [0, 1])
def test_the_burst_follows_bright_over_both_ranges_and_slopes(dut, poscs):
    modes = [(0, 0), (1, 1), (0, 1), (1, 0)] if dut.chip == "ds3994" else [(0, 0), (0, 0)]
    keys = {"POSCS": 1, "posc": 470} if poscs else {}
    with dut.open_panel("bus bits", vinv=0, r_posc=17_001, POSCR=3, **keys) as panel:
        for wide, negative in modes:
            panel.write(dut.site, POSCR=3, **dut.filter_supported_fields({"BVRS": wide, "SLOPE": negative}))
            low, high = (0.008, 3.3) if wide else (0.5, 2.0)
            edge = -0.008 if poscs else 0.008
            above_range, *in_range = dut.rng.uniform(high, 4.1), *(dut.rng.uniform(low, high) for _ in range(3))
            for bright in low + edge, high + edge, above_range, *in_range:
                panel.set(bright=bright)
                panel.wait(2.13e-3)


@pytest.mark.parametrize("cause", ["open", "overvoltage", "lamp out"])
def test_each_channel_counts_its_own_fifteen_attempts_and_forgets_them_in_a_dip(dut, cause):
    """The channels fail at different times. Only overvoltage is fast enough to reach the Fault State."""
    attempt_cycles = {"overvoltage": (73, 265), "open": (265, 777), "lamp out": (265, 265)}[cause]
    attempt_time = attempt_cycles[dut.chip == "ds3984"] * 137 * TICK
    feedback = dut.force_feedback(REGULATED if cause == "lamp out" else LIT)
    with dut.open_panel("gate pulses", r_losc=18_200, DPD=1, ARD=0, **feedback) as panel:
        for lamp in dut.lamps:
            panel.wait(77e-6)
            panel.set(**{f"ovd{lamp}": OVERVOLTAGE} if cause == "overvoltage" else {f"lcm{lamp}": DARK})
        panel.wait(1.7 * attempt_time)
        dut.dip_supply(vinv=0)
        panel.wait((15.2 if cause == "overvoltage" else 1.1) * attempt_time)


@pytest.mark.parametrize("dut", ["ds3994"], indirect=True)
def test_the_whole_delay_line_keeps_an_uneven_burst_pattern(dut):
    """PSYNC's period first exceeds the longest stagger, then shrinks until the channels turn off one by one."""
    delays = {"BDS1": 0xFF, "BDS2": 0xAA, "BDS3": 0x55, "BDS4": 0x0F}
    keys = {"DPSS": 1, "POSCR": 0, "psync": 41, "psync_duty": 37, **delays, **dut.force_feedback(REGULATED)}
    with dut.open_panel("gate pulses", r_losc=18_200, **keys) as panel:
        panel.wait(23.5e-3)
        # All have struck at zero duty. Now the duty rises, and every burst has pulses.
        panel.set(**dut.force_feedback(LIT))
        panel.wait(38.5e-3)
        for hertz in 64, 66, 128, 131, 730, 740:  # either side of 1360, 680 and 120 cycles
            panel.set(psync=hertz)
            panel.wait(1.6 / hertz)
        dut.dip_supply(vcc=0)
        panel.set(psync=0.1, psync_duty=100)
        panel.wait(50e-3)


@pytest.mark.parametrize("dut", ["ds3994", "ds3984", "ds3508"], indirect=True)
def test_a_whole_row_may_be_written_from_any_column(dut):
    chip = register_map(dut.chip)
    row = chip.page_size
    first = chip.registers[0].address + row
    with dut.open_panel("bus bits", vinv=0, UMWP=1) as panel:
        address = panel.hardware.address(dut.site)
        for column in range(row):
            data = dut.rng.randbytes(row)
            panel.transfer([Message(address, bytes([first + column, *data]))])
            panel.wait(WRITE_TIME)
            outcome = panel.transfer([Message(address, bytes([first])), Message(address, length=row)])
            assert outcome.reads[0] == data[-column:] + data[:-column]
