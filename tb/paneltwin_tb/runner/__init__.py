"""Builds and runs cocotb benches, through cocotb's own Makefile and Python runner.

Both take their compiler flags from `flags`, and start the simulator under `supervisor`, which computes the verdict.
"""
