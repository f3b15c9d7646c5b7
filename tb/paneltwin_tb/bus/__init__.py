"""The host side of I²C: transfers, the controllers that generate them, and a monitor that decodes them."""
