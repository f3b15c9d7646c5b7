"""cocotb tests that access only a core's ports. They run without pytest, so assertions need explicit messages."""
