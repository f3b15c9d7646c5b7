import re
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from textwrap import indent

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from paneltwin.cli import main
from paneltwin.decode import dump
from paneltwin.decode.explain import explain_register
from paneltwin.eeprom import file as eeprom_file
from paneltwin.eeprom.file import StoredChip
from paneltwin.eeprom.format import render_eeprom
from paneltwin.errors import InputError
from paneltwin_models.registers import Chip

CONTROLLER = dict(enumerate(bytes.fromhex("21436577200c0000 00264b7118000000"), 0xF0))
GAMMA = dict(enumerate(bytes.fromhex("00407fff103080fe 00")))
EMPTY = dict.fromkeys(range(256), 0)


def format_i2cdump(values):
    """Format `values` as i2c-tools 4 does. None is a failed read."""
    lines = ["     0  1  2  3  4  5  6  7  8  9  a  b  c  d  e  f    0123456789abcdef"]
    for row in sorted({address & 0xF0 for address in values}):
        cells = [values.get(address, -1) for address in range(row, row + 16)]
        digits = "".join("XX " if cell is None else "   " if cell < 0 else f"{cell:02x} " for cell in cells)
        text = "".join(
            "X" if cell is None else " " if cell < 0 else chr(cell) if 32 <= cell < 127 else "." for cell in cells
        )
        lines.append(f"{row:02x}: {digits}   {text}")
    return "\n".join(lines) + "\n"


@pytest.fixture
def decode(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(text, *options, status=0):
        Path("dump.txt").write_text(text, encoding="utf-16")
        assert main(["decode", "dump.txt", *options]) == status
        return "".join(capsys.readouterr())

    return run


@settings(derandomize=True, max_examples=80, deadline=None)
@given(st.integers(0, 230), st.integers(0, 255), st.lists(st.none() | st.integers(0, 255), max_size=24), st.booleans())
def test_any_range_reads_back(start, first, rest, trimmed):
    values = dict(enumerate([first, *rest], start))
    text = re.sub("(?m) +$", "", format_i2cdump(values)) if trimmed else format_i2cdump(values)
    assert dump.parse_dump(text, Path("dump")).values == values


@settings(derandomize=True, max_examples=80, deadline=None)
@given(st.text("0123456789abcdefX :\n\t"))
def test_any_row_is_refused_or_gives_bytes(text):
    with suppress(InputError):
        assert set(dump.parse_dump("f0:" + text, Path("dump")).values) <= set(range(256))


PLAIN_DUMP = format_i2cdump(CONTROLLER)
I2CDETECT_OUTPUT = "$ i2cdetect -y 1\n00:          -- -- --\n50: 50 UU -- --\n70: -- -- -- -- 74 -- -- --\n"


@pytest.mark.parametrize(
    ("text", "bus_address"),
    [
        (f"{I2CDETECT_OUTPUT}$ i2cdump -y 1 0x52\nError: busy\n$ sudo i2cdump -y 1 0x51 b\n{PLAIN_DUMP}$ ", 0x51),
        ("At 10:30: I wrote to address 0x74 and f0: 12 came back.\n20: be careful\n" + indent(PLAIN_DUMP, "> "), None),
        (indent(PLAIN_DUMP, "Mar  3 10:20:30 board test[40]: "), None),
        (indent(PLAIN_DUMP, "[   12.340] \x1b[32m").replace("\n", "\x1b[0m\r\n"), None),
        (f"<pre><code>{PLAIN_DUMP.replace(' ', '&nbsp;')}</code></pre>", None),
        ("```" + PLAIN_DUMP.splitlines()[1][:51] + "```", None),
        ("=> i2c md 50 f0.1 10\n00" + PLAIN_DUMP.splitlines()[1] + "\n=> ", 0x50),
        ("00f0: 21 43 65    !Ce\n00f3: 77 20 0c 00 00 00 26 4b 71 18 00 00 00    w ....&Kq....\n", None),
    ],
    ids=["a session", "a mail", "syslog", "colours", "a web page", "a chat", "U-Boot", "U-Boot in parts"],
)
def test_dump_is_parsed_from_surrounding_text(text, bus_address):
    parsed_dump = dump.parse_dump(text, Path("dump"))
    assert (parsed_dump.values, parsed_dump.bus_address) == (CONTROLLER, bus_address)


def test_a_controller_is_explained_field_by_field(decode):
    output = decode(format_i2cdump(EMPTY | CONTROLLER))
    for expected in ["DS3994", "POSCR = 2: 90 to 220 Hz", "SB = 3: +33 %", "38 × 2 = 76 lamp cycles", "--chip ds3984"]:
        assert expected in output
    assert "LSR = 1: every 8 cycles" in decode(format_i2cdump(CONTROLLER), "--chip", "DS3984")


@pytest.mark.parametrize("values", [GAMMA, EMPTY | GAMMA, dict.fromkeys(EMPTY, 0xFF) | GAMMA])
def test_a_gamma_dac_is_recognised(decode, values):
    assert re.search(r"DS3508\n(.|\n)*GM2 +40h.*\n +64/255", decode(format_i2cdump(values)))


def test_gaps_are_shown(decode):
    output = decode(format_i2cdump({0xF4: 0x20, 0xF5: None}))
    assert re.search("CR2 +– +the read failed", output)
    assert re.search("CR3 +– +not in the dump", output)


def test_one_byte_is_explained_in_a_line():
    expected = "CR = 81h: MODE = 1 (codes last until power is lost), bits 6:0 = 1 (reserved, should be 0)"
    assert str(explain_register(Chip.DS3508, 8, 0x81)) == expected


@pytest.mark.parametrize(
    ("remark", "options", "site"),
    [("", [], "ccfl0"), ("$ i2cdump -y 1 0x51\n", [], "ccfl1"), ("", ["--name", "CCFL1"], "ccfl1")],
)
def test_new_eeprom_file_has_the_dump_at_its_site_on_the_default_board(decode, remark, options, site):
    decode(remark + PLAIN_DUMP, "--eeprom", "board.toml", *options)
    sites = {"ccfl0": Chip.DS3994, "gamma0": Chip.DS3508}
    expected = {name: StoredChip.from_factory_defaults(chip) for name, chip in sites.items()}
    expected[site] = StoredChip(Chip.DS3994, bytes(CONTROLLER.values()), (0, 0))
    assert eeprom_file.read("board.toml") == expected


def test_only_the_dumped_chip_changes_in_an_existing_file(decode):
    before = {"ccfl0": StoredChip(Chip.DS3984, bytes(16), (3, 4)), "gamma0": StoredChip(Chip.DS3508, bytes(8), (5, 6))}
    Path("board.toml").write_text(render_eeprom(before))
    decode(format_i2cdump(GAMMA), "--eeprom", "board.toml")
    assert "--chip ds3984" in decode(format_i2cdump(CONTROLLER), "--eeprom", "board.toml", status=2)
    gamma = replace(before["gamma0"], contents=bytes(GAMMA.values())[:8])
    assert eeprom_file.read(Path("board.toml")) == before | {"gamma0": gamma}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (format_i2cdump(CONTROLLER | {0xF9: None}), [], "BDS2 missing or XX"),
        (format_i2cdump({0xF4: 0x20}), [], "SSP1.*missing"),
        (format_i2cdump(dict.fromkeys(EMPTY)), [], "no chip answered"),
        (format_i2cdump(EMPTY), [], "Give --chip"),
        (format_i2cdump(CONTROLLER | GAMMA), [], "Give --chip"),
        (format_i2cdump(GAMMA), ["--chip", "ds3994"], "none of the DS3994's registers"),
        (format_i2cdump(GAMMA), ["--name", "ccfl0"], "gamma0 or gamma1"),
        (format_i2cdump(CONTROLLER) + format_i2cdump({0xF4: 0}), [], "line 4: F4h had another value"),
        (re.sub(" +", " ", format_i2cdump({0xF4: 0x21, 0xF5: 0x08})), [], "line 2.*with its spaces"),
        ("     0,8  1,9  2,a  3,b\nf0: 4321 6543 7765 2077\n", [], "16-bit words"),
        (f"i2cdump 1 0x50\n{PLAIN_DUMP}i2cdump 1 0x51\n{PLAIN_DUMP}", [], "several bus addresses"),
        (PLAIN_DUMP.replace("21 43", "2l 43"), [], "line 2.*16 bytes"),
        (I2CDETECT_OUTPUT, [], "no row"),
        ("Error: Could not open file\n", [], "no row"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_an_unusable_dump_is_refused_and_writes_nothing(decode, text, options, message):
    assert re.search(message, decode(text, "--eeprom", "board.toml", *options, status=2))
    assert not Path("board.toml").exists()


def test_a_dump_can_be_piped_in():
    command = [sys.executable, "-m", "paneltwin", "decode", "-"]
    process = subprocess.run(command, input=format_i2cdump(CONTROLLER), capture_output=True, text=True, check=True)
    assert "POSCR = 2" in process.stdout


@pytest.mark.parametrize(
    ("options", "user_memory"),
    [(["--verilog"], b"PANEL-01"), (["--embedded"], b"12345678"), (["--eeprom", "board.toml"], b"\1" + bytes(7))],
)
def test_possible_ds3984_dump_needs_the_chip(decode, options, user_memory):
    text = format_i2cdump(CONTROLLER | dict(enumerate(user_memory, 0xF8)))
    assert "Give --chip ds3984 or --chip ds3994" in decode(text, *options, status=2)
    assert not Path("board.toml").exists()
    assert "DS3984" in decode(text, *options, "--chip", "ds3984")
    assert "dump" not in decode(text, "--verilog", "--chip", "ds3994")  # A file's name could be read as a pragma.
