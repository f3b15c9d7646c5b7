"""Computes the minimum brightness for a lamp frequency and a dimming frequency."""

from collections.abc import Iterator

from paneltwin.design.parts import Resistor
from paneltwin.inputs.values import format_quantity
from paneltwin_models import formulas
from paneltwin_models.prediction import SOFT_START_CYCLES

_DATASHEET_MIN_BRIGHTNESS = 0.1  # the datasheets' "< 10 %"
_DIM_CYCLES = 12  # cycles of the default soft-start that give little light
_VISIBLE_STEP = 0.03
_VISIBLE_HZ = (0.5, 30.0)


def compute_min_brightness(lamp_hz: float, dimming_hz: float) -> float:
    """Return the fraction of time that the lamps are driven at the minimum of BRIGHT's range."""
    return max(formulas.MIN_BURST_DUTY, SOFT_START_CYCLES * dimming_hz / lamp_hz)


def generate_brightness_notes(lamp_hz: tuple[float, float], posc: Resistor) -> Iterator[str]:
    """Yield notes and warnings on minimum brightness. `lamp_hz` is (frequency with the E96 resistor, target)."""
    min_brightness = compute_min_brightness(lamp_hz[0], posc.actual)
    yield (
        f"The least brightness is bursts of {100 * min_brightness:.3g} %, at a lamp frequency of "
        f"{format_quantity(lamp_hz[0], 'Hz')}."
    )
    if min_brightness > _DATASHEET_MIN_BRIGHTNESS:
        max_dimming_text = format_quantity(_DATASHEET_MIN_BRIGHTNESS * lamp_hz[0] / SOFT_START_CYCLES, "Hz")
        yield (
            f"Warning: the least brightness is over the datasheet's 10 %, because a burst has at least "
            f"{SOFT_START_CYCLES} lamp cycles. Choose a --dim under {max_dimming_text}, or a higher --lamp."
        )
    for lamp, dimming in zip(lamp_hz, (posc.actual, posc.wanted), strict=True):
        cycles = lamp / dimming
        burst = formulas.MIN_BURST_DUTY * cycles
        beat = dimming * abs(cycles - round(cycles))
        step = 1 / (burst - _DIM_CYCLES) if burst > SOFT_START_CYCLES else 0
        if step > _VISIBLE_STEP and _VISIBLE_HZ[0] < beat < _VISIBLE_HZ[1]:
            yield (
                f"Warning: with {format_quantity(lamp, 'Hz')} and {format_quantity(dimming, 'Hz')} "
                f"the least brightness will flicker by "
                f"about {100 * step:.0f} % at {beat:.0f} Hz, as bursts gain and lose a lamp cycle. The oscillators' "
                "tolerance moves that beat, so take both clocks from one source."
            )
            return
