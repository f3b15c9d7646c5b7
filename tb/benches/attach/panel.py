"""The chips on the top's second bus."""

from cocotb.clock import Clock


def start_panel(dut):
    """Start the clock. Return the `attach` keyword arguments that connect the host's outputs and VCC."""
    Clock(dut.panel_clk, 83_334, "ps").start()
    return {"scl_i": dut.panel_scl, "sda_i": dut.panel_host_sda, "vcc_ok_i": dut.panel_vcc_ok}
