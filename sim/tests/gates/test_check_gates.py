"""`paneltwin check-gates` on waveforms drawn from the datasheet, with one fault each, and on the twin's own traces."""

import re
import tracemalloc
from dataclasses import dataclass

import numpy as np
import pytest

from paneltwin.captures.writers import write_sigrok
from paneltwin.cli import main
from paneltwin_tb.board.layout import ROOT

NAMES = [f"G{gate}{channel}" for gate in "AB" for channel in (1, 2, 3, 4)]
PROFILE = np.repeat([1, 2, 3, 4, 5, 6, 32, 32], 2) / 32
TABLE_3 = ["--set=POSCR=2", "--set=BDS2=0x26", "--set=BDS3=0x4B", "--set=BDS4=0x71"]
PULSE = np.dtype([("pin", "i8"), ("start", "f8"), ("width", "f8")])
CYCLE = 1 / 49_383


@dataclass(frozen=True)
class Waveform:
    """Table 3's stagger, at a frequency that is no fraction of a sample rate."""

    cycle: float = CYCLE
    duty: float = 0.35
    phases: tuple = (0, 90, 180, 270)
    delays: tuple = (0, 76, 150, 226)
    ramp: tuple = tuple(PROFILE)
    burst_cycles: int = 200
    period_cycles: int = 300
    burst_count: int = 3

    def create_pulses(self):
        duties = np.minimum(np.append(self.ramp, np.ones(self.burst_cycles))[: self.burst_cycles], self.duty)
        cycles = np.add.outer(20 + self.period_cycles * np.arange(self.burst_count), np.arange(self.burst_cycles))
        pulses = np.empty((8, *cycles.shape), PULSE)
        for pin in range(8):
            pulses[pin]["pin"], pulses[pin]["width"] = pin, duties * self.cycle
            offset = self.delays[pin % 4] + self.phases[pin % 4] / 360 + pin // 4 / 2
            pulses[pin]["start"] = (cycles + offset) * self.cycle
        return pulses


VALID_PULSES = Waveform().create_pulses()


def create_rows(pulses, inversion=0, start=0.0):
    pulses = pulses.ravel()[pulses.ravel()["width"] > 0]
    times = np.rint(np.concatenate(([start], pulses["start"], pulses["start"] + pulses["width"])) * 1e9).astype(int)
    order = np.argsort(times, kind="stable")
    words = np.bitwise_xor.accumulate(np.concatenate(([inversion], 1 << pulses["pin"], 1 << pulses["pin"]))[order])
    times = np.maximum(times[order] - round(start * 1e9), 0)
    rows = dict(zip(times.tolist(), words.tolist(), strict=True))
    return [*rows.items(), (int(times[-1]) + 300_000, int(words[-1]))]


@pytest.fixture
def check(tmp_path, capsys):
    """Return a function that gives the exit status and the output for a path, rows or pulses."""

    def run_check(capture, *options, rate=24_000_000, names=NAMES):
        if isinstance(capture, np.ndarray | list):
            rows = capture if isinstance(capture, list) else create_rows(capture)
            write_sigrok(capture := tmp_path / "gates.sr", rows, names, rate)
        capsys.readouterr()
        status = main(["check-gates", str(capture), "--out", str(tmp_path / "view"), *options])
        return status, "".join(capsys.readouterr())

    return run_check


def get_failed_rules(output):
    return re.findall(r"^FAIL  (.+?) +at ", output, re.M)


@pytest.mark.parametrize("rate", [2_000_000, 24_000_000])
def test_valid_capture_passes_every_rule_and_prints_its_measurements(check, rate):
    status, output = check(VALID_PULSES, *TABLE_3, rate=rate)
    assert status == 0 and "PASS: 7 of 7 rules checked" in output, output
    assert "Lamp frequency: 49.38 kHz\n" in output
    for channel, phase in enumerate(Waveform.phases, 1):
        row = re.search(rf"^{channel} +1200 +(\S+) to (\S+) % +(\d+)° +0 +3 +200 cycles +164.6 Hz", output, re.M)
        shares = [float(row[1]) / 100, float(row[2]) / 100, int(row[3]) / 360]
        assert shares == pytest.approx([1 / 32, Waveform.duty, phase / 360], abs=1 / (rate * CYCLE) + 0.001)


@pytest.mark.parametrize(
    "waveform",
    [
        Waveform(duty=0.44),
        Waveform(duty=0.10),
        Waveform(phases=(0, 45, 90, 135)),
        Waveform(phases=(0, 180, 90, 270)),
        Waveform(ramp=tuple(0.35 * np.arange(1, 17) / 16)),
        Waveform(burst_cycles=16, delays=(0, 0, 0, 0)),
        Waveform(cycle=1 / 20_100),
        Waveform(cycle=1 / 79_700),
    ],
)
def test_what_the_datasheet_allows_passes(check, waveform):
    status, output = check(waveform.create_pulses(), rate=12_000_000)
    assert status == 0 and "PASS: 6 of 7" in output, output


@pytest.mark.parametrize(
    ("waveform", "rule"),
    [
        (Waveform(duty=0.447), "44 % duty"),
        (Waveform(phases=(0, 0, 0, 0)), "Phasing"),
        (Waveform(phases=(0, 90, 190, 270)), "Phasing"),
        (Waveform(ramp=()), "Soft-start"),
        (Waveform(ramp=tuple(PROFILE[::4])), "Soft-start"),
        (Waveform(ramp=tuple(np.repeat(PROFILE, 2))), "Soft-start"),
        (Waveform(ramp=(0.03, 0.2, 0.1, *PROFILE[3:])), "Soft-start"),
        (Waveform(delays=(0, 78, 150, 226)), "Stagger"),
        (Waveform(delays=(0, 0, 0, 0)), "Stagger"),
        (Waveform(cycle=1 / 100e3), "Frequency range"),
    ],
)
def test_wrong_waveform_violates_its_rule_only(check, waveform, rule):
    status, output = check(waveform.create_pulses(), *TABLE_3)
    assert (status, get_failed_rules(output)) == (1, [rule]), output


@pytest.mark.parametrize(
    ("pin", "shift", "width", "rule"),
    [
        (5, -0.16, 0.35, "No overlap"),
        (1, 0, 0.46, "44 % duty"),
        (5, 0, 0, "Paired pulses"),
        (5, 0, 0.3, "Paired pulses"),
    ],
)
def test_one_wrong_pulse_is_found_and_shown(check, tmp_path, pin, shift, width, rule):
    pulses = VALID_PULSES.copy()
    pulses["start"][pin, 2, 100] += shift * CYCLE
    pulses["width"][pin, 2, 100] = width * CYCLE
    status, output = check(pulses)
    assert status == 1 and get_failed_rules(output)[0] == rule, output
    marker_ns = int(re.search(r"^\*\S+ (\d+)", (tmp_path / "view/violation.gtkw").read_text(), re.M)[1])
    assert marker_ns * 1e-9 == pytest.approx(pulses["start"][pin, 2, 100], abs=CYCLE)

    trace = (tmp_path / "view/violation.vcd").move(tmp_path / "excerpt.vcd")
    assert rule in get_failed_rules(check(trace)[1])
    assert check(VALID_PULSES)[0] == 0 and not list((tmp_path / "view").iterdir())


def test_violation_at_a_window_boundary_is_counted_once(check):
    pulses = Waveform(period_cycles=2000, burst_cycles=1900, burst_count=6).create_pulses()
    is_near = (pulses["pin"] == 0) & (np.abs(pulses["start"] - 0.15) < 5 * CYCLE)
    pulses["width"][is_near] = 0.47 * CYCLE
    status, output = check(pulses, rate=4_000_000)
    assert status == 1 and re.search(rf"44 % duty .*\({is_near.sum()} in all\)", output), output
    assert re.search(r"^1 +22800 .* 6 +1900 cycles", output, re.M)


def test_gate_that_stays_on_to_the_end_fails(check):
    status, output = check([*create_rows(VALID_PULSES)[:2000], (30_000_000, 1), (400_000_000, 1)])
    assert status == 1 and "44 % duty" in get_failed_rules(output), output


def test_pins_that_idle_high_need_igo(check):
    rows = create_rows(VALID_PULSES, inversion=0xFF)
    status, output = check(rows)
    assert status == 2 and "--set IGO=1" in output
    assert check(rows, "--set", "IGO=1")[0] == 0
    assert get_failed_rules(check(rows, "--set", "IGO=0")[1])[0] == "No overlap"


def test_from_skips_a_power_up(check):
    rows = [(0, 0xFF), (100_000, 0), *create_rows(VALID_PULSES)[1:]]
    assert get_failed_rules(check(rows)[1]) == ["No overlap"]
    assert check(rows, "--from", "0.2 ms")[0] == 0


def test_registers_come_from_a_dump(check, tmp_path):
    dump = tmp_path / "dump.txt"
    dump.write_text("f0: 21 43 65 77 20 0c 00 00 00 26 4b 71 00 00 00 00\n")
    assert "PASS: 7 of 7" in check(VALID_PULSES, "--registers", str(dump))[1]
    status, output = check(VALID_PULSES, "--registers", str(dump), "--set", "BDS4=0xF0")
    assert status == 1 and "its delay of 480 cycles exceeds the dimming period of 300" in output


def test_vectors_of_a_dump_are_read(check, tmp_path):
    header = (
        "$timescale 1 ns $end\n$var wire 4 a ga_o [3:0] $end\n$var wire 4 b gb_o [3:0] $end\n$enddefinitions $end\n"
    )
    body = "".join(f"#{time}\nb{word & 15:b} a\nb{word >> 4:b} b\n" for time, word in create_rows(VALID_PULSES))
    (tmp_path / "gates.vcd").write_text(header + body)
    status, output = check(tmp_path / "gates.vcd", "--rate=24MHz", *TABLE_3)
    assert (status, "PASS: 7 of 7" in output) == (0, True)


def test_two_probes_check_one_channel(check):
    names = [f"D{n}" for n in range(8)]
    status, output = check(VALID_PULSES, "--ga", ",D1", "--gb", ",5", names=names)
    assert status == 0 and "GA2 = 'D1', GB2 = 'D5'" in output and re.search("Phasing +not checked", output)


@pytest.mark.parametrize(
    ("capture", "options", "arguments", "message"),
    [
        ([(0, 0), (10**6, 0)], [], {}, "there is no gate pulse; every pin stays low"),
        ([(0, 0), (1000, 1), (5000, 0), (10**6, 0)], [], {}, "too few consecutive lamp cycles"),
        (None, [], {"rate": 1_000_000}, "1 µs is too coarse"),
        (None, [], {"rate": 50_000}, "20 µs is too coarse"),
        (None, [], {"names": list("abcdefgh")}, "--ga D0,D1,D2,D3"),
        (None, [], {"names": NAMES[:7]}, "GA4 but none for GB4"),
        (None, ["--ga=GA1", "--gb=GA1"], {}, "one channel twice"),
        (None, ["--set=BDS2=3"], {}, "depends on POSCR"),
        (None, ["--set=IGO=2"], {}, "--set IGO=2"),
        (None, ["--set=BDS2=3", "--chip=ds3984"], {}, "no register or field BDS2"),
        (None, ["--from=1 s"], {}, "too few consecutive lamp cycles"),
    ],
)
def test_bad_input_is_refused_with_its_cause(check, capture, options, arguments, message):
    status, output = check(capture or VALID_PULSES, *options, **arguments)
    assert status == 2 and message in output, output


@pytest.mark.parametrize("rate", [500_000, 1_000_000])
def test_an_overlap_fails_a_capture_that_is_too_coarse_for_the_other_rules(check, tmp_path, rate):
    pulses = VALID_PULSES.copy()
    pulses["start"][5, 1, 100] -= 0.3 * CYCLE
    status, output = check(pulses, rate=rate)
    assert status == 1 and get_failed_rules(output) == ["No overlap"], output
    assert output.count("not checked: the resolution is too coarse") == 6
    assert (tmp_path / "view" / "violation.gtkw").exists()


def test_capture_may_begin_and_end_inside_a_pulse(check):
    pulses = Waveform(ramp=(), delays=(0, 0, 0, 0), burst_count=1).create_pulses()
    rows = create_rows(pulses, start=30.2 * CYCLE)
    status, output = check([row for row in rows if row[0] < 100 * CYCLE * 1e9])
    duties = [float(duty) for duty in re.findall(r"(\d+\.\d) (?:to|%)", output)]
    assert status == 0 and len(duties) >= 4 and duties == pytest.approx([35] * len(duties), abs=0.3), output


@pytest.mark.signoff
def test_memory_does_not_grow_with_the_capture(check, tmp_path):
    peaks = []
    for burst_count in 80, 240:
        pulses = Waveform(burst_cycles=30, burst_count=burst_count).create_pulses()
        write_sigrok(tmp_path / "long.sr", create_rows(pulses), NAMES, 2_000_000)
        tracemalloc.start()
        assert check(tmp_path / "long.sr")[0] == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize(("scenario", "options"), [("stagger", TABLE_3), ("cold-strike", [])])
def test_trace_of_the_twin_passes(check, run, scenario, options):
    result = run(ROOT / f"sim/scenarios/{scenario}.toml")
    assert result.status == 0
    status, output = check(result.directory / "waves.vcd", *options)
    assert status == 0 and re.search("ok +Phasing", output), output
    assert ("PASS: 7 of 7" in output) == bool(options)
