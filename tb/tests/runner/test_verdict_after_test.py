"""Verdicts that are reached after a test has returned."""

import re

from user import read_results
from user_bench import create_bench, run_make

TOP = """`timescale 1ns / 1ps
module pll (output reg clk = 0);
endmodule

module board;
  wire clk;
  pll u_pll (.clk(clk));
  ds3994_embedded #(.EEPROM(128'h21_43_65_77_A0_08_00_00_00_00_00_00_00_00_00_00)) u_chip (
      .clk_i(clk), .vcc_ok_i(top.vcc_ok), .svm_ok_i(1'b1), .scl_i(1'b1), .sda_i(1'b1), .a0_i(1'b0), .lsync_i(1'b0),
      .psync_i(1'b0), .posc_i(1'b0), .bright_mv_i(12'd0), .lcm_lit_i(4'd0), .lcm_regulated_i(4'd0),
      .lcm_overcurrent_i(4'd0), .ovd_i(4'd0)
  );
endmodule

module top;
  reg vcc_ok = 1, stops_soon = 0, is_broken = 0;
  board u_board ();
  always @(posedge stops_soon) #20_000 force u_board.clk = 0;
  always @(posedge is_broken) $error("broken");
endmodule
"""
TESTS = """import cocotb
from cocotb.clock import Clock
from cocotb.triggers import Timer
from paneltwin_tb import attach

async def start(dut):
    Clock(dut.u_board.u_pll.clk, 83_334, "ps").start()
    await attach(dut.u_board.u_chip, vcc_ok_i=dut.vcc_ok)

@cocotb.test()
async def inner_clock(dut):
    await start(dut)

@cocotb.test()
async def hdl_error(dut):
    dut.is_broken.value = 1
    await Timer(1, "ns")

@cocotb.test()
async def gated_clock(dut):
    await start(dut)
    dut.stops_soon.value = 1
    await Timer(1, "ns")
"""


def test_inner_clock_is_restarted_gated_clock_fails_and_log_agrees_with_results(tmp_path):
    log = run_make(create_bench(tmp_path, TOP, TESTS)).stdout
    assert read_results(tmp_path) == {"inner_clock": True, "hdl_error": False, "gated_clock": False}, log
    assert re.search("agrees with the model: .* gate pulses", log), log  # the first pulse comes after the test
    assert re.search("FAILED test_top.gated_clock: .*clk_i stopped with the test", log), log
    assert re.findall(r"\*\* test_top\.\w+ +(\w+)", log) == ["PASS", "FAIL", "FAIL"], log
    assert "TESTS=3 PASS=1 FAIL=2" in log and "hdl_error passed" not in log, log
