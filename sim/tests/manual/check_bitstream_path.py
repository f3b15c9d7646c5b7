"""Fails unless its argument is a path that `make bitstream` writes."""

import sys

from paneltwin_flows.fpga.boards import BOARDS

SUFFIXES = {"ice40": "bin", "ecp5": "bit"}

if __name__ == "__main__":
    assert sys.argv[1] in [f"out/fpga/{top}.{SUFFIXES[board.device.family]}" for top, board in BOARDS.items()]
