"""The operating points at which the datasheets' statements are checked, with real lamps and without the model."""

from dataclasses import dataclass
from itertools import product
from pathlib import Path

import pytest

from boards import REAL
from ccfl.scope import TWIN_LAMPS
from paneltwin import Panel
from paneltwin_tb.board.layout import RTL

CYCLE, PERIOD = 20e-6, 5e-3  # 50 kHz and 200 Hz
R_SENSE = 140
OVD_LEVEL = 2701  # volts peak, by Table 6's divider

CHIPS = ("ds3994", "ds3984")
SUPPLIES = (10.8, 12, 18, 24)
BRIGHTNESSES = {"least": (0.5, 1 / 16), "quarter": (0.8, 0.25), "full": (2.0, 1.0)}  # BRIGHT, and the DPWM duty
SOURCES = ("resistor", "posc", "psync")
LAMP_MODELS = ("resistor", "ccfl")


@dataclass(frozen=True)
class Corner:
    chip: str
    vinv: float
    brightness: str
    source: str  # the dimming source

    def __str__(self):
        return f"{self.chip}-{self.vinv}V-{self.brightness}-{self.source}-{self.lamp_model} lamp"

    @property
    def lamp_model(self):
        """The lamp model. It alternates, so that each chip is tested with both at every supply and brightness."""
        index = SOURCES.index(self.source) + list(BRIGHTNESSES).index(self.brightness) + CHIPS.index(self.chip)
        return LAMP_MODELS[index % 2]

    @property
    def dpwm_duty(self):
        return BRIGHTNESSES[self.brightness][1]

    def get_dimming_keys(self, brightness):
        volts, duty = BRIGHTNESSES[brightness]
        return {"psync_duty": 100 * duty} if self.source == "psync" else {"bright": volts}

    def power_up(self, config, **keys):
        """Return a `Panel` with the chip's real times. Uppercase `keys` set its EEPROM."""
        keys = {"POSCR": 2, "POSCS": int(self.source == "posc"), "DPSS": int(self.source == "psync")} | keys
        eeprom = {name: keys.pop(name) for name in list(keys) if name.isupper()}
        board = (REAL if self.chip == "ds3994" else TWIN_LAMPS) | self.get_dimming_keys(self.brightness)
        board |= {"r_posc": 20e3} if self.source == "resistor" else {self.source: 1 / PERIOD}
        board |= {"vinv": self.vinv, "lamp_model": self.lamp_model} | keys
        rtl = Path(config.option.rtl or RTL).resolve()
        return Panel(**board, eeprom={"ccfl0": eeprom}, checks=False, history=2, rtl=rtl)


def create_corner_params(*default_corners, chips=CHIPS, supplies=SUPPLIES, brightnesses=BRIGHTNESSES, sources=SOURCES):
    """Return the Cartesian product as pytest parameters. Only `default_corners` run outside the sign-off."""
    combinations = list(product(chips, supplies, brightnesses, sources))
    assert set(default_corners) <= set(combinations)
    return [
        pytest.param(
            Corner(*values), id=str(Corner(*values)), marks=[pytest.mark.signoff] * (values not in default_corners)
        )
        for values in combinations
    ]
