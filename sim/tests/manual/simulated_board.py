"""Emulates i2cdump, i2cset and sigrok-cli for the bring-up page, on a simulation of the `icebreaker` top.

Each command powers the board up. Its flash persists in a file, and the name of a capture selects the page's wiring.
"""

import argparse
import sys
from pathlib import Path

from paneltwin.captures.writers import write_sigrok
from paneltwin.inputs.values import parse_quantity
from paneltwin_flows.fpga.board_bench import BoardBench, Pin, build_rtl_library
from paneltwin_flows.fpga.stepper import Flash
from paneltwin_tb.board.records import extract_changes
from paneltwin_tb.bus.i2c import Message

FLASH_FILE = Path("simulated-flash.bin")
#: With no inverter, the window pins are tied high, and the regulation and OVD pins low.
JUMPERS = {"has_jumpers": 1}
WIRING = {"full.sr": JUMPERS | {"bright": 240}, "dimmed.sr": JUMPERS, "lamps.sr": {"has_inverters": 1, "bright": 240}}


def dump_registers(board, arguments):
    assert arguments == ["-y", "1", "0x50", "b"]
    (contents,) = board.transfer(Message(0x50, b"\xf0"), Message(0x50, length=16)).reads
    print(f"f0: {contents.hex(' ')}")


def write_registers(board, arguments):
    assert arguments[:3] == ["-y", "1", "0x50"] and (len(arguments) == 5 or arguments.pop() == "i")
    assert not board.transfer(Message(0x50, bytes(int(word, 0) for word in arguments[3:]))).nack
    board.wait(20e-3)


def record_gates(board, arguments):
    parser = argparse.ArgumentParser()
    for option in "-d", "--config", "--time", "-o":
        parser.add_argument(option, required=True)
    options = parser.parse_args(arguments)
    board.set_inputs(svm_ok=1, **WIRING[options.o])
    board.wait(50e-3)  # for the BRIGHT meter, a dimming period and the regulator
    start = board.now
    board.wait(int(options.time) / 1000)
    gates = extract_changes(board.log, Pin.GA, 0, 8)
    rows = {max(tick - start, 0): word for tick, word in zip(gates.ticks.tolist(), gates.words.tolist(), strict=True)}
    rows_ns = [(tick * 10**9 // board.clk_hz, word) for tick, word in (rows | {board.now - start: 0}).items()]
    rate = round(parse_quantity(options.config.removeprefix("samplerate=") + "Hz", "Hz"))
    write_sigrok(Path(options.o), rows_ns, [f"D{bit}" for bit in range(8)], rate)


if __name__ == "__main__":
    program, *tool_arguments = sys.argv[1:]
    flash = Flash(FLASH_FILE.read_bytes(), slowest=False) if FLASH_FILE.exists() else Flash(slowest=False)
    with BoardBench(build_rtl_library(), flash, svm_ok=0) as bench:
        assert bench.wait_until(Pin.GREEN, 1, 0.5), "the green LED stays off"
        {"i2cdump": dump_registers, "i2cset": write_registers, "sigrok-cli": record_gates}[program](
            bench, tool_arguments
        )
    FLASH_FILE.write_bytes(flash.ring)
