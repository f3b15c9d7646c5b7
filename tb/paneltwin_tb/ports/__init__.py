"""Port-level access to a chip in a cocotb simulation: locates it in any top, monitors it and drives it."""
