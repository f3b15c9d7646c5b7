"""The core's ports that are not pins of the chip."""

from paneltwin_tb.conform.cases.port_cases import *  # noqa: F403
from paneltwin_tb.conform.cases.ramp_cases import *  # noqa: F403
