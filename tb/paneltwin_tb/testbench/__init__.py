"""The public API for the tests in tb/benches."""

from paneltwin_tb.driver.feedback import DARK, LIT, OVER, OVERCURRENT, UNDER, get_forced_settings
from paneltwin_tb.ports.instance import AttachError
from paneltwin_tb.ports.wiring import Wiring
from paneltwin_tb.testbench.attaching import attach
from paneltwin_tb.testbench.board_factory import create_bench_board, get_bench_hardware
from paneltwin_tb.testbench.chip_bench import ChipBench, Ds3508Bench
from paneltwin_tb.testbench.controller_bench import BoardBench, ControllerBench, Ds3984Bench, Ds3994Bench
from paneltwin_tb.testbench.panel_test import PanelTest
from paneltwin_tb.testbench.standard_tests import RandomTest, RegisterTest

__all__ = [
    "DARK",
    "LIT",
    "OVER",
    "OVERCURRENT",
    "UNDER",
    "AttachError",
    "BoardBench",
    "ChipBench",
    "ControllerBench",
    "Ds3508Bench",
    "Ds3984Bench",
    "Ds3994Bench",
    "PanelTest",
    "RandomTest",
    "RegisterTest",
    "Wiring",
    "attach",
    "create_bench_board",
    "get_bench_hardware",
    "get_forced_settings",
]
