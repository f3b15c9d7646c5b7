"""A trace's derived signals: the model's outputs, mismatch flags, decoded bus traffic and the view's markers."""

import re
import shlex
import shutil

import pytest
import pywellen
from pytest import approx

from paneltwin.cli import main
from paneltwin_tb.board.layout import RTL, get_rtl_sources
from paneltwin_tb.waves.mismatch_location import MISMATCH_LOCATIONS

QUICK_BOARD = '[board]\nwrite_time = "400 µs"\nquiet_time = "3 ms"\ntimeout_shift = 7\n'


def create_scenario(*steps, header=""):
    return "\n[[step]]\n".join([QUICK_BOARD + header, *steps])


def read_signals(path):
    return {var.name: list(var.signal) for var in pywellen.Waveform(str(path)).all_vars() if "panel." in var.full_name}


def read_markers(directory):
    """Return the marker times by name, and the start time of the view in `directory`."""
    view = (directory / "waves.gtkw").read_text()
    times = re.search(r"^\*\S+ \S+ (.*)", view, re.M)[1].split()
    names = re.findall(r"^\[markername] .(.*)", view, re.M)
    return dict(zip(names, map(int, times), strict=False)), int(re.search(r"\[timestart] (\d+)", view)[1])


def test_model_signals_match_pins_in_passing_run(run):
    steps = ["write.ccfl0 = { DPD = 1, LOC = 1 }", 'wait = "4 ms"', 'set.lamp2 = "short"', 'wait = "1 ms"']
    directory = run(create_scenario(*steps, "write.ccfl0.IGO = 1")).directory
    signals = read_signals(directory / "waves.vcd")
    for name in "ga1", "gb2", "gb4", "lamp2_state", "fault_n":
        pins, model = ([change for change in signals[key] if change[0] > 1e6] for key in (name, f"{name}_model"))
        assert pins and [value for _, value in model] == [value for _, value in pins], name
        assert [time for time, _ in model] == approx([time for time, _ in pins], abs=8 * 84)
    assert signals["differs"] == signals["lamp2_differs"] == [(0, 0)]
    assert max(duty for _, duty in signals["lamp1_duty"]) == approx(32, abs=2)
    assert signals["lamp2_duty"][-1][1] == 0
    assert [int(byte) for _, byte in signals["ccfl0_CR1"]] == [0, 0x20, 0xA1]
    marker_times, start = read_markers(directory)
    assert {"lamp 2 fault: overcurrent", "lamp 1 struck", "step 3: set"} <= set(marker_times)
    assert marker_times["lamp 2 fault: overcurrent"] == approx(signals["fault_n"][-1][0], abs=300)
    assert start == 0


def test_bus_traffic_is_decoded_with_register_names(run):
    transfers = ["w3@0x74 3 0xC5 1", "w1@0x50 0xF4 r2", "r1@0x22"]
    directory = run(create_scenario(*(f'i2c = "{transfer}"' for transfer in transfers))).directory
    labels = dict(re.findall(r"(\d+) (?:\?.*\?)?(.*)", (directory / "words/i2c.txt").read_text()))
    signals = read_signals(directory / "waves.vcd")
    assert ", ".join(labels[f"{number:.0f}"] for _, number in signals["i2c"]) == (
        "idle, START, write 74h gamma0, ACK, at 03h GM4, ACK, GM4 = C5h, ACK, GM1 = 01h, ACK, STOP, "
        "START, write 50h ccfl0, ACK, at F4h CR1, ACK, "
        "START, read 50h ccfl0, ACK, CR1 = 20h, ACK, CR2 = 08h, NACK, STOP, "
        "START, read 22h, NACK, STOP"
    )
    assert [code for _, code in signals["gm4_code"]] == [0, 0x80, 0xC5]


def test_model_sda_matches_chips_and_busy_signal_is_per_chip(run):
    steps = ['i2c = "w2@0x74 3 0xC5"', 'i2c = "r1@0x74"', 'i2c = "w1@0x50 0xF4 r2"', 'wait = "1 ms"']
    signals = read_signals(run(create_scenario(*steps)).directory / "waves.vcd")
    chips, model = signals["sda_chips"], signals["sda_model"]
    assert len(chips) > 10 and [value for _, value in model] == [value for _, value in chips]
    assert all(0 <= actual - expected <= 900 for (actual, _), (expected, _) in zip(chips, model, strict=True))
    _, (start_time, _), (end_time, _) = signals["gamma0_busy_model"]
    assert end_time - start_time == approx(400e3, abs=100)
    assert signals["ccfl0_busy_model"] == signals["sda_unchecked"] == signals["differs"] == [(0, 0)]


def test_channel_pulses_start_with_model_burst_signal(run):
    scenario = create_scenario('wait = "30 ms"', header="bright = 1.0\n[eeprom.ccfl0]\nPOSCR = 3\nBDS2 = 20")
    signals = read_signals(run(scenario).directory / "waves.vcd")
    burst1_start, burst2_start = ([time for time, on in signals[f"lamp{n}_burst_model"] if on][-2] for n in (1, 2))
    assert burst2_start - burst1_start == approx(20 * 20e3, rel=0.01)
    for lamp, start_time in (1, burst1_start), (2, burst2_start):
        pulse = next(time for time, level in signals[f"ga{lamp}"] if level and time > start_time - 200e3)
        assert pulse - start_time == approx((lamp - 1) * 5e3, abs=700)  # each channel is 90° after the one before


def test_instances_referenced_by_views_exist_in_rtl():
    text = "".join(source.read_text("utf-8") for source in get_rtl_sources(RTL))
    assert [block for _, _, blocks in MISMATCH_LOCATIONS for block in blocks.split() if f" {block} (" not in text] == []


@pytest.mark.signoff
@pytest.mark.parametrize("engine", ["icarus", "native", "verilator"])
def test_rerun_command_traces_rtl_at_first_mismatch(run, engine, tmp_path):
    """The injected bug gives channel 3 the wrong slot once its ramp has reached 85 steps."""
    rtl = shutil.copytree(RTL, tmp_path / "rtl")
    channel = rtl / "ccfl/paneltwin_ccfl_channel.v"
    text, count = re.subn(r"(\.lock_i +\(lock_i)\)", r"\1 && (SLOT != 16 || duty < 85))", channel.read_text())
    assert count == 1
    channel.write_text(text)

    result = run(create_scenario('wait = "2.2 ms"', header="lcm3 = 1.5"), "--sim", engine, "--rtl", rtl)
    failure_time = float(re.search(r"FAILED: lamp 3, ([\d.]+) ms: strike: G. gave no pulse", result.out)[1]) * 1e6
    assert main(shlex.split(re.search("rerun: paneltwin (.*)", result.out)[1])) == 1

    assert not (result.directory / "waves.vcd").exists()
    signals = read_signals(result.directory / "waves.fst")
    assert signals["lsync"][0][0] == approx(failure_time - 1.5e6, abs=0.06e6)
    assert signals["lamp3_differs"][1] == (approx(failure_time, abs=1000), 1)
    assert len(signals["lamp1_differs"]) == 1
    assert signals["ga3"][-1][0] < failure_time < signals["ga3_model"][-1][0]

    marker_times, start = read_markers(result.directory)
    assert marker_times["MISMATCH lamp 3"] == approx(failure_time, abs=1000)
    assert 0 < failure_time - start < 120e3
    view = (result.directory / "waves.gtkw").read_text()
    assert re.findall(r"^@800200\n-(Lamp.*)", view, re.M) == ["Lamp 3", "Lamp 3 RTL"]  # the open groups
    assert "3 RUN" in (result.directory / "words/ccfl_channel.state.txt").read_text()
    trace_variables = {var.full_name: var for var in pywellen.Waveform(str(result.directory / "waves.fst")).all_vars()}
    volts_variable = trace_variables[re.search(r"\{lamp1_volts} (\S+)", view)[1]]
    volts = [value for _, value in volts_variable.signal if value == value]
    assert min(volts) < -300 and max(volts) > 300
