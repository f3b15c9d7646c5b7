"""Converts the board's voltages and resistances to the levels on a core's inputs."""

from collections.abc import Mapping

from paneltwin_models.registers import Chip
from paneltwin_tb.board.settings import GAMMA_RESET_VOLTS, Value, get_number, get_oscillator_resistors, get_svm_volts

_VCC_HYSTERESIS = 0.1
_SVM_HYSTERESIS = {Chip.DS3994: 0.15, Chip.DS3984: 0.05}


def compute_input_levels(
    settings: Mapping[str, Value], site: str, chip: Chip, previous_levels: Mapping[str, int]
) -> dict[str, int]:
    """Return the input levels of the chip at `site`, by port.

    The supply comparators' hysteresis needs `previous_levels`.
    """

    def compare_supply(port: str, volts: float, falling_threshold: float, hysteresis: float) -> int:
        return int(volts >= falling_threshold + (0 if previous_levels.get(port) else hysteresis))

    vcc = get_number(settings, "vcc")
    if chip is Chip.DS3508:
        return {"vcc_ok_i": compare_supply("vcc_ok_i", vcc, GAMMA_RESET_VOLTS, _VCC_HYSTERESIS)}
    r_losc, r_posc = get_oscillator_resistors(settings, site)
    v_uvlo, v_svmt = get_number(settings, f"{site}.v_uvlo"), get_number(settings, f"{site}.v_svmt")
    return {
        "vcc_ok_i": compare_supply("vcc_ok_i", vcc, v_uvlo, _VCC_HYSTERESIS),
        "svm_ok_i": compare_supply("svm_ok_i", get_svm_volts(settings), v_svmt, _SVM_HYSTERESIS[chip]),
        "bright_mv_i": min(int(get_number(settings, "bright") * 1000 + 0.5), 4095),
        "r_losc_i": min(int(r_losc + 0.5), 131_071),
        "r_posc_i": min(int(r_posc + 0.5), 65_535),
    }
