"""Each check can fail: with one line changed in a copy of the RTL, the run must report the fault and its location."""

import shutil

import pytest

from boards import QUICK
from ccfl.scope import LIT, get_forced_settings
from paneltwin.panel import ModelMismatch
from paneltwin_flows.fixtures import mark_signoff
from paneltwin_tb.board.layout import RTL
from paneltwin_tb.bus.i2c import FAST


def drive_gates(panel):
    panel.wait(0.2e-3)


def trigger_overcurrent(panel):
    panel.set(lcm2=3.5)
    panel.wait(20e-6)


def run_dimming_period(panel):
    panel.wait(2.1e-3)


def read_register(panel):
    panel.transfer("w1@0x50 0xF0 r1")


def write_dac_code(panel):
    panel.transfer("w2@0x74 0x01 0x5A")
    panel.wait(0.1e-3)


#: (file, original text, replacement, stimulus, pattern for the start of the failure message)
FAULTS = {
    "wrong width": (
        "ccfl/paneltwin_pulse_sizer.v", "? limit : nearest;", "? limit : nearest << 1;",
        drive_gates, r"lamp 1, 0\.\d+ ms: strike: GA was 0\.17 µs wide, the model expects 0\.05 µs \(duty 2/512\)",
    ),
    "missing pulse": (
        "ccfl/paneltwin_gate_driver.v", "drive_q && lock_i;", "drive_q && lock_i && SLOT != 16;",
        drive_gates, r"lamp 3, 0\.\d+ ms: strike: GA gave no pulse, the model expects",
    ),
    "extra pulse": (
        "ccfl/paneltwin_ccfl_core.v", "enable = 4'b0111;", "enable = 4'b1111;",
        drive_gates, r"lamp 4, 0\.\d+ ms: the state is WAIT, the model expects OFF\n"
        r"lamp 4, 0\.\d+ ms: GA gave a pulse of 0\.08 µs, the model expects none",
    ),
    "state": (
        "ccfl/paneltwin_ccfl_channel.v", "assign state_o = state_q;",
        "assign state_o = state_q == STRIKE ? RUN : state_q;",
        drive_gates, r"lamp 1, 0\.\d+ ms: the state is RUN, the model expects STRIKE",
    ),
    "FAULT edge": (
        "ccfl/paneltwin_ccfl_core.v", "fault_n_o <= !any_fault;", "fault_n_o <= !fault[0];",
        trigger_overcurrent, r"ccfl0, 0\.010 ms: fault_n did not become 0",
    ),
    "X output": (
        "ccfl/paneltwin_ccfl_core.v", "fault_n_o <= !any_fault;", "fault_n_o <= any_fault ? 1'bx : 1'b1;",
        trigger_overcurrent, r"bus, 0\.010 ms: a shared line is X or Z\nccfl0, 0\.010 ms: an output is X or Z",
    ),
    "lamp oscillator": (
        "ccfl/paneltwin_lamp_oscillator.v", "/ 12500;", "/ 12400;",
        drive_gates, r"ccfl0, 0\.\d+ ms: a lamp cycle took .*; LOSC sets",
    ),
    "dimming oscillator": (
        "ccfl/paneltwin_dimmer.v", "r_posc_i >> poscr_i", "(r_posc_i - 16'd400) >> poscr_i",
        run_dimming_period, r"ccfl0, 2\.\d+ ms: a dimming period took",
    ),
    "ACK": (
        "gamma/ds3508.v", "6'b111010", "6'b111011",
        write_dac_code, r"gamma0, 0\.\d+ ms: .*ACK.*: released SDA, the model expects it low",
    ),
    "read byte": (
        "common/paneltwin_i2c_memory.v", ".read_data_i(read_data)", ".read_data_i(read_data ^ 8'h10)",
        read_register, r"ccfl0, 0\.\d+ ms: bit 4 of SSP1: released SDA, the model expects it low",
    ),
    "DAC code": (
        "common/paneltwin_i2c_memory.v", "loaded_o ? data : nv_rdata_i", "loaded_o ? data + 1'b1 : nv_rdata_i",
        write_dac_code, r"gamma0, 0\.\d+ ms: the DAC codes became 80 5b 80 .*, the model expects 80 5a 80",
    ),
    "EEPROM contents": (
        "common/paneltwin_nv_store.v", "nv_wdata_o <= page_i", "nv_wdata_o <= ~page_i",
        write_dac_code, r"gamma0, 0\.\d+ ms: the EEPROM holds 80 a5 80 .*, the model expects 80 5a 80",
    ),
}  # fmt: skip


def run_stimulus(power_up, stimulus, rtl):
    eeprom = {"ccfl0": {"LD": 1, "LOC": 1, "POSCR": 3}}
    board = QUICK | get_forced_settings(LIT) | {"r_losc": 20e3, "r_posc": 18.2e3, "bright": 0.6}
    with power_up("icarus", **board, eeprom=eeprom, rtl=rtl) as panel:
        panel.bus_timing = FAST
        stimulus(panel)


@pytest.mark.parametrize("fault", [*list(FAULTS)[:1], *mark_signoff(*list(FAULTS)[1:])])
def test_injected_fault_fails_run_with_expected_message(power_up, tmp_path, fault):
    file, original, replacement, stimulus, message = FAULTS[fault]
    rtl = shutil.copytree(RTL, tmp_path / "rtl")
    text = (rtl / file).read_text("utf-8")
    assert text.count(original) == 1, f"{file} has changed: inject this fault on another line"
    (rtl / file).write_text(text.replace(original, replacement), "utf-8")
    with pytest.raises(ModelMismatch, match=f"^{message}"):
        run_stimulus(power_up, stimulus, rtl)


def test_a_run_that_compared_nothing_fails(power_up):
    with pytest.raises(ModelMismatch, match="nothing was compared"), power_up("native", **QUICK, vcc=0) as panel:
        panel.wait(0.1e-3)
