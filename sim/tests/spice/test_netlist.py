"""`paneltwin run --spice`: the RTL's loop through a user's circuit in libngspice."""

import re

import pytest
import pywellen
from pytest import approx

from paneltwin import InputError, Panel
from paneltwin_tb.board.layout import ROOT

EXAMPLES = ROOT / "sim" / "scenarios"
#: A small circuit that regulates with any drive: its feedback is the low-pass filtered gate voltage. It has no lamp.
MINIMAL_NETLIST = """\
a title
Rga ga2 smooth 1k
Rgb gb2 0 1k
Csmooth smooth 0 47n
Elcm amplified 0 smooth 0 {gain}
.param gain=10
Rlcm amplified lcm2 100
Covd ovd2 0 27n
"""


@pytest.fixture
def netlist_path(tmp_path):
    (tmp_path / "test.cir").write_text(MINIMAL_NETLIST)
    return tmp_path / "test.cir"


@pytest.mark.signoff
def test_datasheet_circuit_matches_builtin_inverter(run):
    scenario = '[board]\nlamp_model = "ccfl"\n[eeprom.ccfl0]\nDPD = 1\n[[step]]\nwait = "4.5 ms"\n'
    result = run(scenario, "--spice", EXAMPLES / "spice-typical.cir", "--probe", "xlamp.ion", "--sim", "verilator")
    measured = result.summary["measured"]
    assert (result.status, result.summary["sim"], measured["state1"], measured["hazards"]) == (0, "native", "run", [])
    assert result.summary["compared"]["gate pulses"] > 1500
    for name in ("current", "duty", "voltage", "peak_voltage"):
        assert measured[f"{name}1"] == approx(measured[f"{name}2"], rel=0.05)
    assert measured["supply_mean"] == approx(4 * 800 * 4.9e-3 / 12, rel=0.15)

    waves = {var.full_name: var for var in pywellen.Waveform(str(result.directory / "waves.vcd")).all_vars()}
    lcm = [volts for nanoseconds, volts in waves["panel.spice_lcm1"].signal if nanoseconds > 4.45e6]
    assert (min(lcm), max(lcm)) == approx((0.35, 2.35), abs=0.06)
    assert list(waves["panel.spice_xlamp_ion"].signal)[-1][1] == approx(1, abs=0.01)
    page = (result.directory / "report.html").read_text("utf-8")
    assert all(text in page for text in ('id="circuit"', "xlamp_ion", "i_vlamp1", "drain_a"))


@pytest.mark.signoff
@pytest.mark.parametrize("khz", [46, 65, 80])
def test_netlist_lamp_current_matches_builtin_lamp_at_each_frequency(khz):
    """Lamp 2 is the built-in circuit. At 46 kHz the strike overshoots in both, so the extra protection acts once."""
    netlist = EXAMPLES / "spice-typical.cir"
    with Panel(r_losc=1.6e6 / khz, eeprom={"ccfl0": {"DPD": 1}}, spice=netlist) as panel:
        panel.wait(220 / khz / 1e3)
        strike_protection_cycles = panel.measure()["protection_cycles2"]
        panel.wait(160 / khz / 1e3)
        measured = panel.measure()
    assert (measured["state1"], measured["protection_cycles1"]) == ("run", strike_protection_cycles)
    assert measured["current1"] == approx(measured["current2"], rel=0.05)


@pytest.mark.signoff
@pytest.mark.parametrize("name", ["spice-typical", "spice-two-lamp"])
def test_example_scenario_passes_with_its_netlist(run, name):
    result = run(EXAMPLES / f"{name}.toml", "--spice", EXAMPLES / f"{name}.cir", "--waves", "none")
    assert (result.status, result.summary["failures"]) == (0, [])


@pytest.mark.signoff
def test_one_lamp_of_pair_strikes_when_other_is_open(tmp_path):
    netlist = (EXAMPLES / "spice-two-lamp.cir").read_text("utf-8")
    (tmp_path / "two.cir").write_text(netlist.replace(" condition1a ccfl", " open ccfl\nV1 open 0 2"), "utf-8")
    traces = []
    with Panel(spice=tmp_path / "two.cir", vinv=18, eeprom={"ccfl0": {"DPD": 1}}, on_traces=traces.append) as panel:
        panel.wait(1.5e-3)
        peak_amps = panel.history.lamp_cycles(1)["peak_amps"][-1]
    open_lamp_amps, lit_lamp_amps = (abs(traces[-1].waves[f"vlamp1{lamp}#branch"][-200:]).max() for lamp in "ab")
    assert open_lamp_amps < 0.2e-3 < 2e-3 < lit_lamp_amps == approx(peak_amps, rel=0.1)


def test_netlist_feedback_sets_duty_with_gates_at_vcc(netlist_path):
    """LCM reaches 2.35 V when 10 × 4.5 V × duty, with its ripple, does."""
    with Panel(spice=netlist_path, vcc=4.5, eeprom={"ccfl0": {"DPD": 1}}) as panel:
        panel.wait(1.6e-3)
        measured = panel.measure()
        assert (measured["state1"], measured["state2"], measured["duty2"]) == ("strike", "run", approx(4.3, abs=0.4))
        panel.set(lcm2=1.35)  # a forced pin overrides the netlist
        panel.wait(0.8e-3)
        assert panel.measure()["duty2"] > measured["duty2"] + 0.5
        with pytest.raises(InputError, match="no node condition2"):
            panel.set(lamp2="open")
        with pytest.raises(InputError, match="may last 1 s"):
            panel.wait(2)


@pytest.mark.parametrize(("board", "volts"), [({}, 1.35), ({"c_lcm": 100e-9}, 1.35 * 0.309)])
def test_bias_is_settled_or_charges_netlist_capacitor_through_50_kilohms(netlist_path, board, volts):
    traces = []
    with Panel(spice=netlist_path, on_traces=traces.append, **board) as panel:
        panel.wait(0.49e-3)  # with the power-up, 0.37 time constants of 27 nF
    assert traces[-1].waves["ovd2"][-1] == approx(volts, rel=0.01)


@pytest.mark.parametrize(
    ("line", "duration", "options", "message"),
    [
        ("B1 a 0 V = sqrt(1 - 20k * time + v(a) * 0)", "0.1 ms", [], "does not converge at (48|50) µs"),
        ("", "0.1 ms", ["--probe", "smoot"], "no node smoot to trace. Did you mean smooth?"),
        ("", "2 s", [], "the limit with a netlist is 1 s"),
    ],
)
def test_run_that_cannot_be_simulated_exits_2(run, netlist_path, line, duration, options, message):
    netlist_path.write_text(MINIMAL_NETLIST + line)
    result = run(f'[[step]]\nwait = "{duration}"', "--spice", netlist_path, *options)
    assert result.status == 2 and re.search(message, result.err), result.err


def test_warnings_and_traces_appear_in_the_outputs(run, netlist_path):
    netlist_path.write_text(f"{MINIMAL_NETLIST}C1 vinv adrift 1n\nC2 adrift 0 1n\nD1 0 vinv d\n.model d D(IBVL=1u)\n")
    result = run('[[step]]\nwait = "0.1 ms"', "--spice", netlist_path, "--probe", "smooth")
    assert re.search(r"(?m)^WARNING: .*line 9: singular matrix: check node adrift", result.out)
    assert re.search(r"(?m)^WARNING: .*line 12: ngspice runs this model without its ibvl", result.out)
    assert re.search(r"(?m)^PASSED: .*ngspice gave warnings", result.out)
    assert "adrift" in " ".join(result.summary["warnings"])
    assert "spice_smooth" in (result.directory / "waves.vcd").read_text("utf-8")
    page = (result.directory / "report.html").read_text("utf-8")
    assert "check node adrift" in page and 'id="circuit' in page
