"""`paneltwin run`: verdicts, outputs, the EEPROM file and Ctrl-C."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
import pywellen

from paneltwin.eeprom import file as eeprom_file
from paneltwin_flows.fixtures import mark_signoff
from paneltwin_tb.board.layout import ROOT
from paneltwin_tb.runner import tracing

SCENARIOS = ROOT / "sim" / "scenarios"
SLOW_EXAMPLES = ["cascade", "gamma", "open-lamp"]  # each needs its own build
EXAMPLES = sorted(path.stem for path in SCENARIOS.glob("*.toml") if path.stem not in SLOW_EXAMPLES)
SHORT = '[eeprom.ccfl0]\nDPD = 1\n[[step]]\ni2c = "w1@0x74 0 r1"\n[[step]]\nwait = "0.6 ms"\n'
TRACING_ENGINES = ["icarus", *mark_signoff("native", "verilator")]


def read_trace(directory):
    return {var.full_name: list(var.signal) for var in pywellen.Waveform(str(directory / "waves.vcd")).all_vars()}


@pytest.mark.parametrize("name", [*EXAMPLES, *mark_signoff(*SLOW_EXAMPLES)])
def test_an_example_meets_its_expectations(run, name):
    result = run(SCENARIOS / f"{name}.toml", "--waves", "none")
    assert (result.status, result.summary["failures"]) == (0, [])
    assert result.summary["checks"]


def test_the_demo_prints_and_records_table_3(run):
    directory = run(SCENARIOS / "demo.toml").expect(0, "50 kHz", "166.7 Hz", "1.52 ms", "4.52 ms", "11.796").directory
    signals = read_trace(directory)
    last_rise = signals["panel.psync"][-2][0]
    first_pulse = next(time for time, level in signals["panel.ga1"] if level and time > last_rise)
    assert 20_000 <= first_pulse - last_rise <= 41_000
    assert signals["panel.gm1"][-1][1] == pytest.approx(11.796, abs=1e-3)
    assert [state for _, state in signals["panel.lamp1_state"]][-2:] == [2, 3]
    regulated = [amps for time, amps in signals["panel.lamp4_current"] if time > 30e6]  # a strike overshoots
    assert max(regulated) == pytest.approx(5e-3, rel=0.05)
    view = (directory / "waves.gtkw").read_text()
    assert all(name in view for name in (*signals, str(directory / "waves.vcd"))) and "draft" not in view
    assert "3 RUN" in (directory / "states.txt").read_text()


def test_a_missed_expectation_exits_1_and_says_where_and_how_to_rerun(run):
    result = run('[[step]]\nwait = "2 ms"\n[[step]]\nexpect = { lamp_frequency = "60 kHz", ccfl0 = { CR1 = 0x20 } }')
    result.expect(1, "line 3, step 2, at 2.010 ms: lamp_frequency is 50 kHz, expected 60 kHz")
    assert "--seed 0 --waves rtl --waves-from 0.5ms --waves-to 2.3ms" in result.out
    assert result.summary["verdict"] == "failed"
    assert [check["passed"] for check in result.summary["checks"]] == [False, True]


@pytest.mark.parametrize("is_stored", [False, True])
def test_a_rerun_starts_from_the_eeprom_that_the_failed_run_found(cli, is_stored):
    Path("first.toml").write_text("step = [{ write.gamma0.GM2 = 0x34 }]")
    Path("late.toml").write_text("step = [{ expect.gamma0.GM2 = 0x56 }, { write.gamma0.GM2 = 0x56 }]")
    if is_stored:
        cli("run first.toml --sim native --eeprom e.toml")
    command = first_command = "run late.toml --sim native --eeprom e.toml"
    for _ in range(3):
        output = cli(command).expect(1, f"GM2 is {'34' if is_stored else '80'}h, expected 56h").out
        command = output.partition("rerun: paneltwin ")[2].partition(" --waves")[0]  # a trace would need another build
    assert cli(first_command).status == 0


def test_the_pins_trace_is_the_same_on_every_engine_and_after_a_run_without_waves(run, cli):
    assert not (run(SHORT, "--waves", "none").directory / "waves.vcd").exists()
    traces = [read_trace(run(SHORT, "--sim", sim).directory) for sim in ("native", "icarus")]
    traces.append(read_trace(cli("run test.toml --out out").expect(0, "on verilator").directory))
    assert traces[0] == traces[1] == traces[2]
    assert all(len(traces[0][f"panel.{name}"]) > 10 for name in ("scl", "sda", "ga1", "gb4", "lsync"))


@pytest.mark.parametrize("engine", TRACING_ENGINES)
def test_internal_signals_cover_only_the_trace_window(run, engine, monkeypatch):
    monkeypatch.setattr(tracing, "LONGEST", 0.2e-3)
    result = run(SHORT, "--sim", engine, "--waves", "all", "--waves-from", "300 µs")
    named = {var.full_name: var for var in pywellen.Waveform(str(result.directory / "waves.vcd")).all_vars()}
    inner = list(next(var for name, var in named.items() if name.endswith("u_chip.lsync_o")).signal)
    pin = list(named["panel.lsync"].signal)
    assert (inner[0][0], inner[-1][0]) == pytest.approx((300_000, 500_000), abs=1000)
    assert inner[-1][1] == "x"
    assert inner[1:-1] == [(time, level) for time, level in pin if inner[0][0] < time < inner[-1][0]]
    assert pin[-1][0] > 630_000
    assert "from 300 µs to 500 µs" in result.out
    assert [path.name for path in result.directory.iterdir() if path.is_dir()] == ["words"]


@pytest.mark.signoff
@pytest.mark.parametrize("engine", TRACING_ENGINES)
def test_run_ending_before_trace_window_traces_pins_and_prints_note(run, engine):
    result = run('[[step]]\nwait = "0.1 ms"', "--sim", engine, "--waves", "all", "--waves-from", "1 s")
    assert "No internal signals were traced" in result.out
    assert len(read_trace(result.directory)["panel.lsync"]) > 5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--waves-from=0.1ms", "Add --waves all"),
        ("--waves=all --waves-from=-1s", "begins at zero"),
        ("--waves=rtl --waves-from=2ms --waves-to=1ms", "must end after that"),
        ("--waves=rtl --waves-to=1s", "within 0.25 s"),
        ("--waves=all --waves-from=5V", "this is a voltage"),
        ("--rtl=absent", "does not exist"),
        ("--rtl=test.toml", "is a file"),
        ("--rtl=.", "no Verilog"),
        ("--out=test.toml/out", "Give --out a writable directory"),
    ],
)
def test_invalid_option_is_refused(cli, options, message):
    Path("test.toml").write_text(SHORT)
    assert not cli(f"run test.toml --out out {options}").expect(2, message).directory.exists()


def test_the_eeprom_file_keeps_writes_and_counts_even_when_the_run_ends_in_the_busy_time(run, tmp_path):
    path = tmp_path / "chips.toml"
    assert run('[[step]]\ni2c = "w2@0x50 0xF9 0x26"\n[[step]]\ni2c = "w2@0x74 5 0x11"', "--eeprom", path).status == 0
    second = "[[step]]\nexpect = { ccfl0 = { BDS2 = 0x26 }, gamma0 = { GM6 = 0x11 } }\n"
    second += "[[step]]\nwrite = { ccfl0 = { SB = 1 } }"
    assert run(second, "--eeprom", path).status == 0
    stored = eeprom_file.read(path)
    assert (stored["ccfl0"].writes, stored["gamma0"].writes) == ((0, 2), (0, 1))

    result = run("[eeprom.ccfl0]\nBDS2 = 1\n[[step]]\nexpect = { ccfl0 = { BDS2 = 1, SB = 1 } }", "--eeprom", path)
    assert result.status == 0
    assert "replaces values stored" in result.err

    before = path.read_bytes()
    assert run('[board]\ncontrollers = ["ds3984"]', "--eeprom", path).status == 2
    assert path.read_bytes() == before


@pytest.mark.parametrize(("option", "package"), [("--sim=icarus", "iverilog"), ("--waves=rtl", "gtkwave")])
def test_missing_tool_exits_2_with_install_command(run, tmp_path, monkeypatch, option, package):
    monkeypatch.setenv("PATH", str(tmp_path))
    run(SHORT, option).expect(2, f"apt-get install {package}")


@pytest.mark.parametrize("engine", ["native", *mark_signoff("verilator")])
def test_ctrl_c_leaves_a_readable_trace_and_no_process(tmp_path, engine):
    (tmp_path / "long.toml").write_text('[[step]]\nwait = "500 s"')
    command = [sys.executable, "-m", "paneltwin", "run", "long.toml", f"--sim={engine}", "--out=out", "--eeprom=e.toml"]
    process = subprocess.Popen(
        command, cwd=tmp_path, env=os.environ | {"TMPDIR": str(tmp_path)}, start_new_session=True,
        stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job starts with it ignored
    )  # fmt: skip
    waves = tmp_path / "out" / "waves.vcd"
    while process.poll() is None and not (waves.exists() and waves.stat().st_size > 100_000):
        time.sleep(0.05)
    os.killpg(process.pid, signal.SIGINT)
    out, err = process.communicate()
    assert (process.returncode, "INTERRUPTED" in out, "Traceback" in err) == (130, True, False), err
    assert len(read_trace(tmp_path / "out")["panel.ga1"]) > 100
    assert eeprom_file.read(tmp_path / "e.toml")
    assert not any(Path(other.info["cwd"] or "").is_relative_to(tmp_path) for other in psutil.process_iter(["cwd"]))
    assert not list(tmp_path.glob("paneltwin-*"))


def test_examples_are_listed_and_copied_without_overwriting(cli):
    cli("examples").expect(0, "brown-out")
    assert cli("examples demo rtl --copy .").status == 0 and Path("rtl/ccfl/ds3994.v").exists()
    Path("demo.toml").write_text("# mine")
    cli("examples --copy .").expect(2, "exists and differs")
    assert Path("demo.toml").read_text() == "# mine"
    cli("examples stager").expect(2, "Did you mean stagger?")
