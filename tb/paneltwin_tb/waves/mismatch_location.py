"""Maps a mismatch to the signal group that shows it and to the RTL block that drives those signals."""

import re

from paneltwin_tb.scoreboard.mismatches import Mismatch

_BUS_GROUP, CLOCKS_GROUP = "I2C", "Clocks and status"

#: A pattern for the mismatch message, the signal group unless it is the lamp's or the DAC's own, and instance names.
MISMATCH_LOCATIONS = (
    (r"SDA|shared line", _BUS_GROUP, "u_target"),
    (r"EEPROM", _BUS_GROUP, "u_store"),
    (r"DAC codes", "", "u_memory"),
    (r"dimming period|DPWM", CLOCKS_GROUP, "u_dimmer"),
    (r"lamp clock|lamp cycle took", CLOCKS_GROUP, "u_lamp_clock"),
    (r"fault_n|_oe ", CLOCKS_GROUP, "u_core"),
    (r"is STRIKE, the model expects WAIT|is WAIT, the model expects STRIKE", "", "u_stagger"),
    (r"gave no pulse|expects none", "", "u_stagger u_dpwm_sampler"),
    (r"soft-start cycle", "", "u_soft_start"),
    (r"µs wide", "", "u_regulator"),
    (r"overlap|no gap|44 %|has no G|stayed on|idle level", "", "u_gate_driver"),
)


def locate_mismatch(mismatch: Mismatch) -> tuple[str, str, str]:
    """Return the signal group, the chip's site and the instance names for `mismatch`.

    The site is empty for a lamp's mismatch, and the instance names may be empty.
    """
    group, block = next((row[1:] for row in MISMATCH_LOCATIONS if re.search(row[0], mismatch.message)), ("", ""))
    source = mismatch.source
    if source.startswith("lamp"):
        return source.capitalize(), "", block
    return group or (f"Gamma {source[-1]}" if source.startswith("gamma") else CLOCKS_GROUP), source, block
