"""Netlists as LTspice, KiCad and PSpice save them. Each circuit's expected voltage is derived analytically."""

import math
import re
from contextlib import closing, suppress

import pytest
from pytest import approx

from paneltwin import InputError
from paneltwin.scenario.file import Scenario
from paneltwin.spice.netlist import read_netlist
from paneltwin.spice.ngspice import Ngspice
from paneltwin.spice.wiring import connect_netlist
from paneltwin_flows.fixtures import mark_signoff
from paneltwin_tb.runner.tools import ToolError

#: Lines 1 to 5. `vinv` is 12 V.
PINS = "a title\nRa ga1 0 1k\nRb gb1 0 1k\nRc lcm1 0 1k\nRd ovd1 0 1k\n"
LOAD = "\nRload out 0 1k"
SWITCH = "\nM1 out vinv 0 0 fet\nR1 vinv out 1k"
FET = ".model fet nmos(vto=2 kp=100u)\n"
FET_VOLTS = (2 - math.sqrt(4 - 0.2 * 12)) / 0.1  # under 1 kΩ, with 12 V on its gate


@pytest.fixture
def solve_circuit(tmp_path):
    """Return a function that returns the value of `probe` at 1 µs and sets its attributes `ngspice` and `wiring`."""

    def solve_circuit(lines, probe="out", header=PINS):
        (tmp_path / "test.cir").write_text(header + lines + "\n", "utf-8")
        solve_circuit.wiring = wiring = connect_netlist(read_netlist(tmp_path / "test.cir"), Scenario(), [probe])
        solve_circuit.ngspice = Ngspice(wiring, {"vtwin_ga1": 0.0, "vtwin_gb1": 0.0, "vtwin_vinv": 12.0})
        with closing(solve_circuit.ngspice) as ngspice:
            ngspice.select_vectors(wiring.probes[:1])
            return ngspice.advance(1e-6, [])[-1, 1]

    return solve_circuit


@pytest.mark.parametrize(
    ("lines", "volts"),
    [
        # Numbers, and names that look like them
        ("R1 vinv out 1k4" + LOAD, 5),
        ("R1 vinv 4k7 199R5\nR2 4k7 out 0R5" + LOAD, 10),
        (".param r=1K4\nR1 vinv out {r + 0k6}" + LOAD, 4),
        ("V1 3v3 0 3V3\nB1 out 0 V=V(3v3)*1k5/1k", 4.95),
        ("I1 0 out 2A\nR1 out 0 2Ω", 4),
        ("V1 vinv mid\nR1 mid out 1k" + LOAD, 6),
        (".model 2n7002 nmos(vto=2 kp=0m1)" + SWITCH.replace("fet", "2N7002"), FET_VOLTS),
        ("V1 out 0 PWL(0,3 1m,3)", 3),
        ("V1 out 0 DC 1 PULSE 3 5 1m 1n 1n 1m 2m", 3),
        # KiCad
        ("R1 /vinv /out 1k\nR2 /out /GND 3k", 9),
        ("R1 /power/VINV Net-(R1-Pad2) 1k\nR2 Net-(R1-Pad2) GND 3k\nB1 out 0 V=v(/power/VINV)/4", 3),
        ("R1 /vinv out 1k\n.options savecurrents\n.save all\n.probe alli" + LOAD, 6),
        # PSpice
        ("R_R1 VINV $N_0001 1k TC=0,0\nR_R2 $N_0001 0 3k $ a remark\nE_E1 out 0 VALUE { V($N_0001) }", 9),
        ("R1 vinv $G_MID 1k\nX1 out part\n.subckt part o\nR1 $G_MID o 1k\n.ends" + LOAD, 4),
        ("R1 vinv out {if(TEMP > 20 & TEMP < 30, 2k, 5k)}\n.lib nom.lib\n.PROBE64 V(alias(*))" + LOAD, 4),
        ("S1 vinv out vinv 0 s\n.model s VSWITCH(Ron=1k Roff=1meg Von=3 Voff=1)" + LOAD, 6),
        ("E1 out 0 POLY(1) vinv 0 1 0.5 0.25", 43),
        ("E1 out 0 TABLE {V(vinv)} = (0,0) (10,5) (20,6)", 5.2),
        ("E1 out 0 VALUE={LIMIT(V(vinv), 0, 20) + 1n * EXP(V(vinv) + 8)}", 12 + math.exp(20) / 1e9),
        ("E1 out 0 VALUE={PWRS(10 - V(vinv), 3) + PWR(8 - V(vinv), 0.5)}\n.backanno", -6),
        (".ALIASES\nR_R1 R1(1=vinv 2=out)\n.ENDALIASES\nR1 vinv out 1k" + LOAD, 6),
        (".model base nmos(vto=5 kp=100u)\n.model fet ako:base nmos(vto=2)" + SWITCH, FET_VOLTS),
        (".model fet NMOS(Vto=20 Rg=10 Rds=3k N=1 Tt=100n)" + SWITCH, 9),
        ("I1 0 out 1mAdc\nI2 0 out 0.001Adc" + LOAD, 2),
        ("I1 0 out 1\nD1 out 0 d 4\n.model d D(Is=1 N=1m Rs=8)", 2),
        # Temperature coefficients in vendors' resistor models
        (".temp 127\nR1 vinv out 1k 1e-2 1e-4" + LOAD, 3),
        (".temp 127\nR1 vinv out 1k TC=1e-2 1e-4" + LOAD, 3),
        (".temp 127\nR1 vinv out 1k TC=1e-2, 1e-4" + LOAD, 3),
        (".temp 127\nR1 vinv out drift 1k\n.model drift RES(TC1=1e-2 TC2=1e-4)" + LOAD, 3),
        # LTspice
        ('L1 vinv out 1µ Ipk=2 Rser=2k Rpar=2k Cpar=0 mfg="A Maker, Inc." pn="X1"' + LOAD, 6),
        ("C1 vinv out 1n V=50 Irms=1 Rser=1 Lser=1n Rpar=3k" + LOAD, 3),
        ("V1 vinv 0 8 Rser=1k\nR1 vinv out 2k tol=1 pwr=0.1" + LOAD, 2),
        ("V1 out 0 SINE(2 0 1k)", 2),
        ("V1 out 0 PULSE(1 5 0 1n 1n 250n 300n 2)", 1),
        ("B1 out 0 V=if(V(vinv) / 100, 2, {if(1, 3, 4)})\n.backanno", 3),
        ("B1 out 0 V=(10 - V(vinv))**3\n.backanno", -8),
        ("R1 a 0 1\nB1 out 0 V=1 + abs(V(a))**0.5\n.backanno", 1),
        ("D1 vinv out ideal\n.model ideal D(Ron=1k Roff=1G Vfwd=2 Iave=1 mfg=Maker type=silicon)" + LOAD, 5),
        (FET + ".model NMOS NMOS\n.lib C:\\Users\\me\\LTspice\\lib\\cmp\\standard.mos\n.backanno" + SWITCH, FET_VOLTS),
        ("L1 vinv 0 1m\nL2 a 0 4m\nL3 out a 9m\nK1 L1 L2 L3 0.9\nR1 out 0 1meg\n.tran 1u uic", 12 * 0.9 * (2 + 3)),
        # If no other dialect is detected, ngspice's semantics apply.
        (".param vt=3\nB1 out 0 V=pwr(10 - v(vinv), 2) * {vt}", -12),
    ],
)
def test_dialect_syntax_gives_expected_voltage(solve_circuit, lines, volts):
    assert solve_circuit(lines) == approx(volts, rel=1e-3)


@pytest.mark.parametrize(
    ("line", "name"),
    [
        (".lib fets", "fets"),
        (".lib my libs\\power fets.lib", "my libs/power fets.lib"),
        (".INC My Libs\\FETS.LIB ; a remark", "my libs/fets.lib"),
        ('.include "C:\\Users\\me\\board\\parts\\fets.lib"', "parts/fets.lib"),
        ('.include "${KIPRJMOD}/fets.lib"', "fets.lib"),
    ],
)
def test_library_path_is_resolved_and_unused_definitions_are_not_validated(solve_circuit, tmp_path, line, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text(f".subckt other a\nR1 a 0 25°\n.stimulus x\n.ends\n.END\n{FET}", "cp1252")
    assert solve_circuit(f"{line}\n{line}{SWITCH}") == approx(FET_VOLTS, rel=1e-3)


def test_a_section_may_name_a_library_without_an_extension(solve_circuit, tmp_path):
    (tmp_path / "fets").write_text(FET)
    (tmp_path / "all corners.lib").write_text(".lib slow\n.model fet nmos\n.endl\n.lib typ\n.lib fets\n.endl typ\n")
    assert solve_circuit(".lib all corners.lib TYP" + SWITCH) == approx(FET_VOLTS, rel=1e-3)


def test_element_currents_are_traced_and_unsupported_probes_are_reported(solve_circuit):
    save_directives = "\n.save I(R2) V(out) Id(M1) V(vinv,out)\n.end\nR3 out 0 1"
    assert solve_circuit("R_R1 /vinv out 1k\nR2 out 0 2k" + save_directives, "I(R1)") == approx(4e-3)
    assert solve_circuit.wiring.probes[:3] == ("r_r1#branch", "r2#branch", "out")
    assert "line 10: what follows .end is not read" in solve_circuit.wiring.notes[1]
    assert solve_circuit.wiring.notes[2].endswith("is not traced: id(m1), v(vinv,out).")


def test_lamp_probes_are_found_under_schematic_editor_names(solve_circuit):
    assert solve_circuit("R1 vinv /lamp1 1k\nV_Vlamp1 /lamp1 0 0", "i(V_Vlamp1)") == approx(12e-3)
    assert {"lamp1", "vlamp1#branch"} <= {*solve_circuit.ngspice.vectors}


@pytest.mark.parametrize("dialect", ["", *mark_signoff("\nR9 out 0 {if(1, 1k, 2k)}")])
@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("R1 vinv out 62,5k", "line 6: SPICE reads '62,5k' as two"),
        ("R1 vinv out {62,5k}", "line 6: SPICE reads '62,5k' as two"),
        ("V1 out 0 DC 2,5", "line 6: SPICE reads '2,5' as two"),
        ("V1 out 0 PULSE(0 2,5 0 1n 1n 1u 2u)", "line 6: SPICE reads '2,5' as two"),
        ("E1 out 0 vinv 0 0,5", "line 6: SPICE reads '0,5' as two"),
        (".model fet nmos(vto=1,8)" + SWITCH, "line 6: SPICE reads '1,8' as two"),
        (".model fet nmos(vto=2*0.9)" + SWITCH, r"line 6: '2\*0.9' is no number"),
        (".model fet nmos(vt_on=2)" + SWITCH, "line 6: ngspice does not know this model's 'vt_on'"),
        ("C1 vinv out 100 nF", "line 6: SPICE would read 100 and drop nf"),
        ("R1 vinv out 125 000", "line 6: SPICE would read 125 and drop 000"),
        ("C1 vinv out 100n/50V", "line 6: '100n/50v' is no number"),
        ("R1 vinv out 1.2.3k", "line 6: '1.2.3k' is no number"),
        ("R1 vinv out 1M5", "line 6: 1m5 may be megohms or milliohms"),
        ("V1 out 0 SINE(0 1 1k 0 0 0 5)", "line 6: ngspice would drop what follows the first 6"),
        ("V1 out 0 PWL(0 1 1m 1 +1u 5)", "line 6: ngspice would not run this"),
        (".model fet nmos(tox=1 000)" + SWITCH, "line 6: SPICE would read 1 and drop 000"),
        ("X1 vinv out 0 s\n.subckt s a b\nR1 a b 1k\n.ends", "line 6: s has 2 pins, and this gives it 3"),
        ("R1 vinv out R", "line 6: ngspice (would not run|cannot read)"),
        ("R1 vinv out 0", "line 6: ngspice would not run this as it is written"),
        ("X1 vinv out s\n.subckt s a b\nR1 a b {1 - 1}\n.ends", "line 8: ngspice would not run this"),
        ("X1 vinv out s\n.subckt s a b\nR2 a b 1\nR1 a b {unknown}\n.ends", "line 9: ngspice cannot read"),
        ("X1 vinv out s\n.subckt s a b\nR2 a b 1\nR1 a b {2 * (1 +* 3)}\n.ends", "line 9: ngspice cannot read"),
        ("X1 vinv out s\n.subckt s a b\nR2 a b 1\nD1 a b none\n.ends", "line 9: ngspice cannot read"),
        (".param r=1\nX1 vinv out s r=2\n.subckt s a b\nR1 a b {r}\n.ends", "line 7: s does not declare r"),
        ("B1 out 0 V=nothing(v(vinv))", "line 6: ngspice cannot read"),
        ("R1 vinv out 1\nR1 vinv out 2", "line 7: ngspice cannot read"),
        ("R1 vinv out 1\n.temp 0 27", "line 7: ngspice would not run this"),
        ("R1 vinv out 1\n.ic v(nowhere)=1", "line 7: ngspice would not run this"),
        ("R1 vinv out 1\n.step param r 1 2 1", "line 7: a run takes one value"),
        ("L1 vinv out 1m\nK1 L1 L9 0.5", "line 7: ngspice cannot read"),
        ("L1 vinv out 10\nL2 a 0 20\nK1 L1 L2 0.99 K528T500_3C8", "line 8: ngspice has no model of a core"),
        (FET + ".model fet nmos(vto=3)" + SWITCH, "line 7: fet is defined otherwise in .*line 6"),
        (".lib standard.mos" + SWITCH, "line 7: ngspice cannot read.*copy that file"),
        (".lib fets" + SWITCH, "line 6: there is no file fets"),
        (".subckt s a b" + SWITCH, "line 6: this subcircuit has no .ends"),
        ("R1 /a/vinv out 1\nR2 /b/vinv out 1", "line 7: /a/vinv and /b/vinv would both stand for vinv"),
        ("R1 /vinv out 1\nR2 vinv out 1", "line 7: /vinv and vinv would both stand for vinv"),
        ("L1 +12V out 1m", "nothing powers the circuit"),
        ("V1 out 0 1\nV2 out 0 2", "does not converge at its operating point.*method=gear"),
        ("X1 out 0 nowhere", "line 6: ngspice cannot read.*unknown subckt"),
        ("R1 out 0", "line 6: 'r1 out 0' is too short"),
        ("V9 ga1 0 dc 0 external", "line 6: the twin drives"),
        ("1k out 0", "line 6: '1k out 0' is no element"),
        (".include test.cir", "includes itself"),
        (".control", "no .endc"),
        (".model m d_process(process_file=x)", "would run a program"),
    ],
)
def test_invalid_or_ambiguous_syntax_is_rejected_with_line_number(solve_circuit, lines, message, dialect):
    with pytest.raises(InputError, match=re.compile(message, re.DOTALL)):
        solve_circuit(lines + LOAD + dialect)


@pytest.mark.parametrize(
    ("header", "message"),
    [
        (PINS.replace("a title", "C1 out 0 1n"), "line 1: the first line is the title"),
        (PINS.replace("ovd1", "ovd"), "channel 1 has no node ovd1"),
        (PINS.replace("1 0", "6 0"), "channel 6, and the board has 4"),
        ("a title\n", "none of the chip's pins"),
    ],
)
def test_wrong_title_or_pins_are_rejected(solve_circuit, header, message):
    with pytest.raises(InputError, match=message):
        solve_circuit("R1 vinv out 1k" + LOAD, header=header)


@pytest.mark.parametrize(
    "payload",
    [
        ".control\n{command}\n.endc",
        "  .CoNtRoL  \npre_{command}\n.ENDC",
        ".controls\n{command}\n.endcontrol",
        ".con\n+trol\n{command}\n.endc",
        "*#{command}",
        "$#{command}",
        ".subckt unused a\nr#{command}\n.ends",
        "R9 out 0 1meg\r.control\r{command}\r.endc",
        "R9 out 0 1meg\f.control\f{command}\f.endc",
        ".option x=`{command}`",
        ".include inner.lib",
        '.LIB "inner.lib" part',
        ".includes inner.lib",
        ".end\n.control\n{command}\n.endc",
    ],
)
def test_netlist_commands_are_not_executed(solve_circuit, tmp_path, monkeypatch, payload):
    command = f"shell touch {tmp_path / 'ran'}"
    block = f".control\n{command}\n.endc\n"
    (tmp_path / "inner.lib").write_text(f"{block}.lib part\n{block}.endl\n")
    (tmp_path / ".spiceinit").write_text(command + "\n")
    monkeypatch.chdir(tmp_path)
    with suppress(InputError):
        solve_circuit(
            "R1 vinv out 1k\n" + payload.format(command=command), header=PINS.replace("a title", "*ng_script")
        )
    assert not (tmp_path / "ran").exists()


def test_encoding_comments_and_control_block_do_not_change_cards(tmp_path):
    (tmp_path / "clean.cir").write_text("title\nc1 a 0 1uf\nr1 a b 1k\n")
    text = "* C:\\é.asc\n\tC1  a 0 1µF ; bulk\nR1 a\n* between\n+ b 1K $ load\n.control\nrun\n.endc\n.tran 1m\n.END"
    (tmp_path / "saved.cir").write_text(text, "utf-16", newline="\r\n")
    clean, saved = read_netlist(tmp_path / "clean.cir"), read_netlist(tmp_path / "saved.cir")
    assert [card.words for card in saved.cards] == [card.words for card in clean.cards]
    assert saved.notes[0].endswith("line 6: the .control block is not run.")


def test_missing_library_error_names_package(solve_circuit, tmp_path, monkeypatch):
    monkeypatch.setenv("PANELTWIN_NGSPICE", str(tmp_path / "libngspice.so"))
    with pytest.raises(ToolError, match="apt-get install libngspice0"):
        solve_circuit(LOAD)


def test_valid_circuit_has_no_warnings(solve_circuit):
    assert solve_circuit("V1 a 0 AC 1\nV2 out 0 PULSE(1 1 0 1n 1n 1u 2u)\nR1 a out 1k") == 1
    assert solve_circuit.ngspice.warnings == []


@pytest.mark.parametrize("lines", ["E1 out 0 POLY(1) vinv 0 1 2", "S1 vinv out vinv 0 s\n.model s VSWITCH(Von=3)"])
def test_missing_code_model_error_names_package(solve_circuit, tmp_path, monkeypatch, lines):
    (tmp_path / "spinit").write_text("* No code models\n")
    monkeypatch.setenv("SPICE_SCRIPTS", str(tmp_path))
    with pytest.raises(ToolError, match=r"line [67]: this needs a code model.*apt-get install libngspice0 ngspice"):
        solve_circuit(lines + LOAD)
