"""Icarus, Verilator under cocotb and the native engine must give bit-identical results for one board."""

from collections import defaultdict

from boards import QUICK
from paneltwin_tb.board.layout import LAYOUT
from paneltwin_tb.bus.i2c import FAST


def record_run(power_up, engine):
    """Record a run on `engine` with ignition, regulation, clock jitter, a gamma write, a fault and a supply dip."""
    streams = defaultdict(list)

    def append_streams(observation):
        for source, log in observation.batch.streams.items():
            streams[source] += zip(log.ticks.tolist(), log.words.tolist(), strict=True)

    board = {"lsync": 70e3, "lsync_jitter": 2, "v_ignite": 300, "r_sense": 400, "lamp2": "open", "seed": 11}
    board |= {"lamp_model": "ccfl", "v_run": 200, "c_lamp": 15e-12}  # its arithmetic includes the resistor model's
    board |= {"c_lcm": 1e-9, "v_lrt": 2.3, "posc_error": 2, "inl": 1, "dnl": -0.5, "r_load": 1e5}
    eeprom = {"ccfl0": {"LFSS": 1, "SB": 2, "LOC": 1, "POSCR": 3}}
    with power_up(engine, **QUICK, **board, eeprom=eeprom, observers=[append_streams]) as panel:
        panel.bus_timing = FAST
        panel.write("gamma0", GM3=0x31)
        panel.wait(0.8e-3)
        measurements = panel.measure()
        panel.set(lcm4=3.5)
        panel.wait(0.1e-3)
        panel.set(vcc=3)
        panel.wait(20e-6)
        panel.set(vcc=5)
        panel.wait(0.2e-3)
        pulses = [panel.history.pulses(lamp, gate).tolist() for lamp in range(1, 5) for gate in "AB"]
    return streams, pulses, measurements


def test_pin_changes_pulses_and_measurements_match_native_engine(power_up, sim):
    streams, pulses, measurements = record_run(power_up, "native")
    assert [measurements[f"state{lamp}"] for lamp in (1, 2)] == ["run", "strike"]
    assert all(len(gate) > 50 for gate in pulses)
    assert all(streams[LAYOUT[f"REC_{kind}"]] for kind in ("CCFL", "LINES", "LAMP", "SUPPLY", "VOLTS", "CODES"))

    other_streams, other_pulses, other_measurements = record_run(power_up, sim)
    assert other_pulses == pulses
    assert other_measurements == measurements
    assert other_streams == streams
