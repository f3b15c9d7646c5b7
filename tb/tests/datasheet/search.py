"""Random operating points in the datasheets' range, each simulated with four lamps and without the model.

One lamp is sound, one is opened and reconnected, one stays open and one is missing from the start. The
brightness steps twice, and then the supply ramps across its range and back.
"""

import math
import random
from dataclasses import dataclass, field

from paneltwin import Panel
from paneltwin_models import formulas
from paneltwin_tb.board.settings import get_ovd_level

LAMP_HZ, DIMMING_HZ, SUPPLY, AMPS = (46e3, 80e3), (22.5, 440), (10.8, 13.2), (3e-3, 8e-3)
THRESHOLDS = {
    "ds3994": {"v_lot": (1.65, 1.85), "v_lrt": (2.29, 2.41), "v_ovdt": (2.25, 2.45)},
    "ds3984": {"v_lot": (1.65, 1.85), "v_lrt": (2.25, 2.45), "v_ovdt": (2.25, 2.45)},
}
LOWEST_OVERCURRENT = 3.15
SHORTEST_PSYNC = 25e-6
SETTLING_TIME = 8e-3  # after an open lamp's first overshoot


@dataclass(frozen=True)
class Point:
    seed: int
    chip: str
    source: str  # the dimming source
    lamp_hz: float
    dimming_hz: float
    amps: float
    supplies: tuple[float, float]  # at power-up, and after the ramp across the range
    duties: tuple[float, float, float]  # successive DPWM duties
    boost: int
    thresholds: dict[str, float]
    lamps: dict[str, int]  # the channel of each role
    event_phases: tuple[float, ...] = field(repr=False)  # event times, as fractions of a dimming period
    open_duration: float  # seconds

    @property
    def strike_hz(self):
        return self.lamp_hz * 32 / formulas.BOOST_PERIODS[self.boost]


@dataclass(frozen=True)
class RangeResult:
    states: dict[str, list[str]]  # each lamp's state sequence, from its first strike
    ionized: dict[str, bool]  # at the end
    overcurrents: set[str]  # the lamps with a reported overcurrent hazard
    lcm: float  # volts: the highest peak of the two sound lamps
    reconnection_ratio: float  # the lamp's voltage at reconnection; these four are multiples of the OVD level
    first_overshoot: float
    held: float
    strike: float


def draw_point(seed):
    """Return the random point for `seed`. Faults cluster at range limits, so a third of the values are limits."""
    rng = random.Random(seed)

    def draw_value(low, high, scale=lambda x: x, inverse=lambda x: x):
        return rng.choice([low, high, *[inverse(rng.uniform(scale(low), scale(high)))] * 4])

    chip, source = rng.choice(list(THRESHOLDS)), rng.choice(["resistor", "posc", "psync"])
    lamp_hz, dimming_hz = draw_value(*LAMP_HZ), draw_value(*DIMMING_HZ, math.log, math.exp)
    min_duty = SHORTEST_PSYNC * dimming_hz if source == "psync" else 1 / 16
    vinv = draw_value(*SUPPLY)
    # A lamp needs time to relight, so it is reconnected within half of the DS3984's 256 cycles.
    max_open_duration = 0.1 if chip == "ds3994" else 128 / lamp_hz
    return Point(
        seed=seed,
        chip=chip,
        source=source,
        lamp_hz=lamp_hz,
        dimming_hz=dimming_hz,
        amps=draw_value(*AMPS),
        supplies=(vinv, max(SUPPLY, key=lambda end: abs(end - vinv))),
        duties=tuple(rng.choice([min_duty, 1, draw_value(min_duty, 1, math.log, math.exp)]) for _ in range(3)),
        boost=rng.choice([0, rng.randrange(8)]) if chip == "ds3994" else 0,
        thresholds={name: draw_value(*limits) for name, limits in THRESHOLDS[chip].items()},
        lamps=dict(zip(("sound", "reconnected", "opened", "missing"), rng.sample(range(1, 5), 4), strict=True)),
        event_phases=tuple(rng.random() for _ in range(5)),
        open_duration=draw_value(2 / lamp_hz, max_open_duration, math.log, math.exp),
    )


def _get_dimming_keys(point, duty):
    return {"psync_duty": 100 * duty} if point.source == "psync" else {"bright": 0.5 + 1.6 * (duty - 1 / 16)}


def _create_panel(point, rtl):
    poscr = next(index for index, (_, max_hz) in enumerate(formulas.DIMMING_RANGES) if point.dimming_hz <= max_hz)
    eeprom = {"LOC": 1, "ARD": 1, "POSCR": poscr, "POSCS": int(point.source == "posc")}
    eeprom |= {"DPSS": int(point.source == "psync")} | ({"SB": point.boost} if point.boost else {})
    board = {"controllers": [point.chip], "lamp_model": "ccfl", "svm_trip": "off", "vinv": point.supplies[0]}
    board |= {
        "r_losc": formulas.compute_losc_resistor(point.lamp_hz),
        "r_sense": formulas.compute_sense_resistor(point.amps),
    }
    board |= point.thresholds | {"v_loc": LOWEST_OVERCURRENT, f"lamp{point.lamps['missing']}": "open"}
    if point.source == "resistor":
        board["r_posc"] = formulas.compute_posc_resistor(point.dimming_hz, poscr)
    else:
        board[point.source] = point.dimming_hz
    return Panel(
        **board, **_get_dimming_keys(point, point.duties[0]), eeprom={"ccfl0": eeprom}, checks=False, history=9, rtl=rtl
    )


def ramp_supply(panel, start, end):
    """Ramp `vinv` from `start` to `end` in 1 ms."""
    for step in range(1, 11):
        panel.set(vinv=start + (end - start) * step / 10)
        panel.wait(0.1e-3)


def run_point(point, rtl):
    period, event_phases = 1 / point.dimming_hz, iter(point.event_phases)

    def set_lamp(role, condition):
        panel.set(**{f"lamp{point.lamps[role]}": condition})

    def wait_until_settled(duty, cycles):
        """Wait for about `cycles` driven cycles at `duty`, and then until the next event's phase."""
        burst = max(16, duty * period * point.lamp_hz)
        panel.wait(math.ceil(cycles / burst) * period if duty < 1 else cycles / point.lamp_hz)
        panel.wait(next(event_phases, 0) * (period if duty < 1 else 1 / point.lamp_hz))

    with _create_panel(point, rtl) as panel:
        first, second, third = point.duties
        panel.wait(2 * period * (point.source == "posc") + 8e-3)  # a POSC clock is measured first
        wait_until_settled(first, min(640, 16 * 0.15 / period))  # each short burst raises the duty by one step
        open_time = panel.now
        set_lamp("opened", "open")
        set_lamp("reconnected", "open")
        panel.wait(point.open_duration)
        set_lamp("reconnected", "ok")
        panel.wait(max(0, 2 * SETTLING_TIME - point.open_duration))
        wait_until_settled(first, 160)
        for duty in second, third:
            panel.set(**_get_dimming_keys(point, duty))
            panel.wait(period)
            wait_until_settled(duty, 64)
        for supplies in point.supplies, point.supplies[::-1]:
            ramp_supply(panel, *supplies)
            wait_until_settled(third, 48)
        return _measure_result(point, panel, open_time)


def _measure_result(point, panel, open_time):
    history, level = panel.history, get_ovd_level(panel.scenario.board.settings, "ccfl0")
    cycles = {role: history.lamp_cycles(lamp) for role, lamp in point.lamps.items()}
    times, ratios = cycles["opened"]["tick"] / history.clk_hz, cycles["opened"]["peak_volts"] / level
    overshoot = times[(times > open_time) & (ratios > 1)].min(initial=math.inf)
    amps = max(cycles[role]["peak_amps"].max() for role in ("sound", "reconnected"))
    near_reconnection = (
        abs(cycles["reconnected"]["tick"] / history.clk_hz - open_time - point.open_duration) < 2 / point.lamp_hz
    )
    reported_sources = {hazard.source for hazard in panel.hazards if hazard.kind == "lamp-overcurrent"}
    return RangeResult(
        states={
            role: [state.name for _, state in history.states(lamp) if state.name != "WAIT"]
            for role, lamp in point.lamps.items()
        },
        ionized={role: bool(rows["ionized"][-1]) for role, rows in cycles.items()},
        overcurrents={role for role, lamp in point.lamps.items() if f"lamp {lamp}" in reported_sources},
        lcm=amps * formulas.compute_sense_resistor(point.amps),
        reconnection_ratio=cycles["reconnected"]["peak_volts"][near_reconnection].max(initial=0) / level,
        first_overshoot=ratios[times > open_time].max(initial=0),
        held=ratios[times > overshoot + SETTLING_TIME].max(initial=0),
        strike=cycles["missing"]["peak_volts"].max() / level,
    )
