"""The bus trace, decoded by sigrok as an independent check."""

import subprocess

from paneltwin.cli import main
from paneltwin_tb.runner.tools import require_program

SCENARIO = """
[board]
write_time = "400 µs"
quiet_time = "3 ms"
timeout_shift = 7

[[step]]
i2c = "w1@0x50 0xF0 r2"

[[step]]
i2c = "w2@0x74 0x03 0xC5"

[[step]]
i2c = "r1@0x74"
ack = false  # The EEPROM is being written.
"""


def test_sigrok_decodes_the_bus_trace(tmp_path):
    scenario = tmp_path / "bus.toml"
    scenario.write_text(SCENARIO, "utf-8")
    assert main(["run", str(scenario), "--sim", "native", "--out", str(tmp_path), "--waves", "pins"]) == 0

    annotations = "i2c=address-write:address-read:data-write:data-read:nack"
    command = [require_program("sigrok-cli", "sigrok-cli"), "-I", "vcd:downsample=50", "-i", tmp_path / "waves.vcd"]
    text = subprocess.check_output([*command, "-P", "i2c:scl=scl:sda=sda", "-A", annotations], text=True)
    lines = [line.removeprefix("i2c-1: ") for line in text.splitlines()]
    assert [line for line in lines if line not in ("Read", "Write")] == [
        *("Address write: 50", "Data write: F0", "Address read: 50", "Data read: 21", "Data read: 43", "NACK"),
        *("Address write: 74", "Data write: 03", "Data write: C5"),
        *("Address read: 74", "NACK"),
    ]
