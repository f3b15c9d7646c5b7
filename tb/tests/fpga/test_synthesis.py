"""Size, speed and portability of the cores, and the bitstream."""

import json
import re
from collections import Counter
from types import SimpleNamespace

import pytest

from paneltwin_flows.fpga import boards, cores, flash_format, flow
from paneltwin_flows.fpga.__main__ import main
from paneltwin_models.registers import Chip
from paneltwin_tb.runner import tools

SIGNOFF = pytest.mark.signoff

#: From the iCEBreaker's published icebreaker.pcf. A PMOD's pins are in the order 1-4, 7-10.
PMOD_1A, PMOD_1B = (4, 2, 47, 45, 3, 48, 46, 44), (43, 38, 34, 31, 42, 36, 32, 28)
PMOD_2, RGB = (27, 25, 21, 19, 26, 23, 20, 18), (39, 40, 41)
LEDS, BUTTONS = (26, 27, 25, 23, 21), (20, 19, 18)
FIXED = {"clk_i": 35, "button_n_i": 10, "led_red_n_o": 11, "led_green_n_o": 37, "flash_sck_o": 15, "flash_cs_n_o": 16}
FLASH_IO = {"flash_mosi_o": 14, "flash_miso_i": 17, "flash_wp_n_o": 12, "flash_hold_n_o": 13}


@SIGNOFF
@pytest.mark.parametrize(("chip", "max_luts"), [("ds3994", 3000), ("ds3984", 2500), ("ds3508", 400)])
def test_a_core_fits_its_luts_and_closes_at_24_mhz(chip, max_luts):
    metrics = cores.measure_core(Chip(chip))
    assert max_luts / 4 < metrics.luts <= min(max_luts, metrics.logic_cells)
    assert metrics.fmax_hz >= 24e6


@SIGNOFF
@pytest.mark.parametrize("chip", ["ds3994", "ds3508"])  # the DS3984 has no module that the DS3994 lacks but its top
def test_make_synth_reports_a_core_and_maps_it_to_ecp5_and_xilinx_7(chip, tmp_path, capsys):
    assert main(["synth", "--chip", chip, "--out", str(tmp_path)]) == 0, capsys.readouterr().err
    metrics = json.loads((tmp_path / "synth.json").read_text())[chip]
    assert f"{metrics['logic_cells']}" in capsys.readouterr().out
    for family, flip_flop in (("ecp5", "TRELLIS_FF"), ("xc7", "FDRE")):
        cells = cores.synthesize_core(Chip(chip), family).cells
        assert cells[flip_flop] > 100
        assert {kind for kind in cells if kind.startswith(("$", "LD"))} <= {"$scopeinfo"}


def test_a_core_beyond_its_limits_fails_with_its_critical_path(tmp_path, capsys, monkeypatch):
    failing_metrics = cores.CoreMetrics(Chip.DS3508, 401, 200, 500, 0, 23.9e6, ["pointer_q[0]", "read_data[7]"])
    monkeypatch.setattr(cores, "measure_core", lambda chip: failing_metrics)
    monkeypatch.setattr(cores, "synthesize_core", lambda chip, family: SimpleNamespace(cells=Counter()))
    assert main(["synth", "--chip", "ds3508", "--out", str(tmp_path)]) == 1
    assert capsys.readouterr().err.splitlines() == [
        "ds3508 takes 401 LUTs, and the limit is 400",
        "ds3508 reaches 23.9 MHz, and must reach 24 MHz. The critical path:",
        "  pointer_q[0]",
        "  read_data[7]",
    ]


@SIGNOFF
def test_a_latch_fails_synthesis(tmp_path):
    source = tmp_path / "latchy.v"
    source.write_text("module latchy(input e, d, output reg q); always @* if (e) q = d; endmodule")
    with pytest.raises(tools.ToolError, match="dlatch"):
        flow.synthesize("latchy", [source])


def test_uncreatable_output_directory_is_reported(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["bitstream", "--out", str(tmp_path / "file")]) == 2
    assert "Name another directory with --out" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--part 85k", "--part needs exactly one --top"),
        ("--revision v3.1.7", "--revision needs exactly one --top"),
        ("--top ulx3s_demo --revision 3.1", "the pins of '3.1' are not known. The revisions are v2.x"),
        ("--top icebreaker --revision v1.1a", "the same pins on every revision"),
    ],
)
def test_part_or_revision_must_match_exactly_one_top(options, message, capsys):
    with pytest.raises(SystemExit):
        main(["bitstream", *options.split()])
    assert message in capsys.readouterr().err


def test_pins_match_published_constraints():
    def get_bus_ports(name, bits):
        return [f"{name}[{bit}]" for bit in bits]

    groups = {
        PMOD_1A: get_bus_ports("ga_o", range(4)) + get_bus_ports("gb_o", range(4)),
        PMOD_1B: ["scl_i", "sda_io", "bright_i", "svm_ok_i", *get_bus_ports("ovd_i", range(4))],
        PMOD_2: get_bus_ports("lcm_window_i", range(4)) + get_bus_ports("lcm_regulated_i", range(4)),
        RGB: ["fault_n_o", "dac_scl_o", "dac_sda_o"],
        LEDS: get_bus_ports("leds_o", range(1, 6)),
        BUTTONS: get_bus_ports("buttons_i", range(1, 4)),
    }
    expected = {port: pin for pins, ports in groups.items() for port, pin in zip(ports, pins, strict=True)}
    lines = [
        line.partition("#")[0].split() for line in boards.PINS.read_text().splitlines() if line.startswith("set_io")
    ]
    assert {line[-2]: int(line[-1]) for line in lines} == expected | FIXED | FLASH_IO


@SIGNOFF
@pytest.mark.parametrize("top", ["icebreaker", "icebreaker_demo"])
def test_the_bitstream_meets_12_mhz_and_ends_before_the_eeprom(top, tmp_path):
    assert main(["bitstream", "--top", top, "--out", str(tmp_path)]) == 0
    bitstream = (tmp_path / f"{top}.bin").read_bytes()
    assert b"\x7e\xaa\x99\x7e" in bitstream[:64]
    assert 100_000 < len(bitstream) < 0x2_0000 <= flash_format.BASE
    assert boards.place_top(top).fmax_hz >= 12e6


@SIGNOFF
@pytest.mark.parametrize("revision", ["v3.0.8", "v3.1.7"])
def test_the_ulx3s_bitstream_meets_25_mhz(revision, tmp_path):
    assert main(["bitstream", "--top", "ulx3s_demo", "--revision", revision, "--out", str(tmp_path)]) == 0
    assert b"LFE5U-12F-6CABGA381" in (tmp_path / "ulx3s_demo.bit").read_bytes()[:64]
    assert boards.place_top("ulx3s_demo", revision=revision).fmax_hz >= 25e6


def test_icebreaker_demo_does_not_use_rgb_led_pins():
    """On V1.1a these pins have no series resistors."""
    rgb_ports = re.findall(r"^set_io .*?(\w+) +(?:39|40|41)$", boards.PINS.read_text(), re.M)
    demo = (boards.FOLDER / "icebreaker_demo.v").read_text("utf-8")
    assert len(rgb_ports) == 3 and [port for port in rgb_ports if port in demo] == []
