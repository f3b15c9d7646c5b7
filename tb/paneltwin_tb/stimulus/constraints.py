"""The value ranges and weights of the random sequences."""

import math
from collections.abc import Mapping
from random import Random

from paneltwin_models.formulas import LAMP_RANGE, compute_losc_resistor
from paneltwin_models.registers import Chip, Register, register_map
from paneltwin_tb.board.settings import Value

#: Fields whose values are not equally likely. The weights keep lamps lit and timeouts short for most of a run.
_WEIGHTS: Mapping[str, tuple[int, ...]] = {
    "POSCS": (3, 1),
    "LFSS": (2, 1),
    "DPSS": (3, 1),
    "RGSO": (4, 1),
    "DPD": (2, 1),
    "POSCR": (1, 1, 2, 5),
    "LD": (5, 1, 1, 1),
    "LST": (5, 1, 1, 1),
    "LOFS": (3, 1),
    "IGO": (7, 1),
}


def draw_weighted[T](rng: Random, weights: Mapping[T, float]) -> T:
    return rng.choices(list(weights), list(weights.values()))[0]


def draw_log_uniform(rng: Random, low: float, high: float) -> float:
    """Return a value from `low` to `high` with a log-uniform distribution."""
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def draw_byte(rng: Random) -> int:
    return draw_weighted(rng, {0: 3, 0xFF: 1}) if rng.random() < 0.4 else rng.randrange(rng.choice((16, 256)))


def draw_register(rng: Random, register: Register, **fixed: int) -> int:
    """Return a random value for `register`, with the field values in `fixed`. Other names in `fixed` are ignored."""
    byte = 0
    for field in register.fields:
        if field.name in fixed:
            value = fixed[field.name]
        elif field.width == 8:
            value = draw_byte(rng)
        else:
            value = rng.choices(range(1 << field.width), _WEIGHTS.get(field.name))[0]
        byte = field.put(byte, value)
    return byte


def draw_lamp_hz(rng: Random, chips: tuple[Chip, ...]) -> float:
    """Return a frequency that all `chips` accept. Half the draws are near the tanks' resonance, where lamps strike."""
    low, high = max(LAMP_RANGE[chip] for chip in chips or LAMP_RANGE)
    return draw_weighted(rng, {rng.uniform(48e3, 66e3): 5, rng.uniform(low, high): 4, low: 0.5, high: 0.5})


def draw_generator(rng: Random, name: str, chips: tuple[Chip, ...], legal: bool = True) -> dict[str, Value]:
    """Return random settings for the generator `name`, on LSYNC, POSC or PSYNC."""
    if name == "lsync":
        hz = draw_lamp_hz(rng, chips) if legal else draw_log_uniform(rng, 5e3, 400e3)
    elif legal:
        hz = draw_weighted(rng, {rng.uniform(250, 440): 4, draw_log_uniform(rng, 22.5, 440): 1})
    else:
        hz = draw_log_uniform(rng, 10, 20e3)
    duty = rng.uniform(40, 60)
    if name == "psync":
        duty = draw_weighted(rng, {rng.uniform(5, 95): 4, min(100 * 25e-6 * hz, 100): 1})
    if not legal:
        duty = draw_weighted(rng, {duty: 3, 0: 1, 100: 1, rng.uniform(0, 100): 1})
    jitter = draw_weighted(rng, {0: 2, rng.uniform(0, 2 if legal else 10): 1})
    return {name: hz, f"{name}_duty": duty, f"{name}_jitter": jitter}


def draw_board(seed: int, chips: Mapping[str, Chip]) -> dict[str, object]:
    """Return the `Panel` keywords for `seed`: the resistors, and under "eeprom" the power-up contents of `chips`."""
    rng = Random(f"board {seed}")
    controllers = tuple(chip for chip in chips.values() if chip is not Chip.DS3508)
    eeprom = {
        site: {
            register.name: draw_register(rng, register)
            for register in register_map(chip).registers
            if register.nonvolatile
        }
        for site, chip in chips.items()
    }
    legal_losc = compute_losc_resistor(draw_lamp_hz(rng, controllers))
    r_losc = draw_weighted(rng, {legal_losc: 9, draw_log_uniform(rng, 10e3, 130e3): 1})
    posc_weights = {rng.uniform(18.2e3, 25e3): 6, rng.uniform(25e3, 44.4e3): 2, draw_log_uniform(rng, 10e3, 65e3): 1}
    return {"r_losc": round(r_losc), "r_posc": round(draw_weighted(rng, posc_weights)), "eeprom": eeprom}
