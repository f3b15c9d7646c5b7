"""Bursts, soft-start and stagger."""

import pytest

from paneltwin_models.pins import CcflPin
from paneltwin_models.prediction import Action
from paneltwin_models.registers import Chip
from scripted_chip import PIN_LATENCY, Script, cycle_to_tick


def create_struck_script(cycles, lit_until=None, **fields):
    """Return a script in which lamp 1 strikes at duty 99. The last strike cycle ends a burst, which gives 100."""
    script = Script(cycles, **fields)
    script.add_burst(0, 0)
    script.ignite(100, lit_until=lit_until)
    return script


def get_column_after_strike(script, column, channel=0):
    return {cycle: value for cycle, value in script.get_column_by_cycle(column, channel).items() if cycle > 102}


def test_burst_begins_with_factory_soft_start():
    script = create_struck_script(150)
    script.add_burst(120, 139)
    script.run()
    assert get_column_after_strike(script, "stage") == dict(enumerate([*range(1, 17), 17, 17, 17, 17], 121))
    assert script.get_duties(*range(121, 141)) == [16, 16, 32, 32, 48, 48, 64, 64, 80, 80, 96, 96] + [100] * 8


def test_profile_codes_ignore_top_bit_and_code_0_gives_no_pulse():
    script = create_struck_script(150, SSP1=0x08, SSP2=0x9F, SSP3=0x00, SSP4=0xE0)
    script.add_burst(120, 120)
    assert get_column_after_strike(script.run(), "duty") == {125: 100, 126: 100, 127: 16, 128: 16, 135: 96, 136: 96}


def test_soft_start_cycles_at_regulator_duty_are_sampled():
    script = create_struck_script(160)
    script.add_burst(120)
    assert script.run().get_duties(142, 143) == [100, 101]  # cycles 133 to 136 have code 7, and 140 is the eighth


@pytest.mark.parametrize(("ssp4", "regulated", "duty"), [(0x77, 0, 101), (0x77, 1, 99), (0x17, 0, 100), (0x17, 1, 99)])
def test_last_burst_cycle_is_sampled_and_raises_duty_unless_held_back(ssp4, regulated, duty):
    script = create_struck_script(190, SSP4=ssp4)
    script.add_burst(120, 120)
    script.add_burst(150)
    if regulated:
        script.trip(CcflPin.LCM_REGULATED, 136, 136)
    next_step = 173 if ssp4 == 0x77 else 175  # the sample count was reset
    assert script.run().get_duties(163, next_step - 1, next_step) == [duty, duty, duty + 1]


def test_profile_codes_never_exceed_the_regulators_duty():
    script = Script(140)
    script.add_burst(0, 0)
    script.ignite(40)
    script.add_burst(120, 120)
    assert list(get_column_after_strike(script.run(), "duty").values()) == [16, 16, 32, 32] + [40] * 10 + [41] * 2


@pytest.mark.parametrize(
    ("chip", "dark_cycles", "duties"),
    [(Chip.DS3994, 31, [103, 103, 103, 103]), (Chip.DS3994, 32, [2, 4, 6, 8]), (Chip.DS3984, 32, [4, 8, 12, 16])],
)
def test_duty_ramps_at_chip_specific_rate_after_32_dark_cycles(chip, dark_cycles, duties):
    script = create_struck_script(170, lit_until=101, chip=chip, SSP1=0x77)
    script.add_burst(100, 100 + dark_cycles)  # cycles 102 to 101 + dark_cycles are driven and dark
    script.add_burst(150, 150)
    assert script.run().get_duties(*range(151, 155)) == duties
    assert script.result.actions[Action.OPEN_BY_STREAK] == (dark_cycles == 32)


def test_open_lamp_burst_extends_until_ceiling_reaches_maximum():
    script = create_struck_script(300, lit_until=101, SSP1=0, SSP2=0, SSP3=0, SSP4=0x77)
    script.add_burst(100, 132)  # the lamp is open from cycle 134, and the last sample gives a duty of 104
    script.add_burst(150, 150)
    duties = {cycle: duty for cycle, duty in script.run().get_column_by_cycle("duty").items() if cycle > 140}
    assert list(duties) == list(range(151, 151 + 252 // 2))
    assert list(duties.values())[:60] == [*range(2, 105, 2), 104, 104, 104, 104, 104, 105, 105, 105]
    assert script.result.actions[Action.BURST_EXTENDED] == 126 - 16


@pytest.mark.parametrize(
    ("chip", "duties", "replaced"),
    [(Chip.DS3994, list(range(2, 34, 2)), 12), (Chip.DS3984, [16] * 4 + [32] * 8 + [36, 40, 44, 48], 0)],
)
def test_open_lamp_ceiling_replaces_profile_on_ds3994_only(chip, duties, replaced):
    script = Script(200, chip, SSP1=0x11, SSP2=0x22, SSP3=0x22, SSP4=0x77)
    script.add_burst(0, 130)
    script.ignite(80, lit_until=81)
    script.add_burst(170, 170)
    assert script.run().get_duties(*range(171, 187)) == duties
    assert script.result.actions[Action.RAMP_FOR_PROFILE] == replaced


def test_internal_dpwm_is_used_with_dpss_0_and_has_input_latency():
    script = Script(30, DPSS=0)
    script.add_burst(0)
    script.set_high(CcflPin.PSYNC_OUT, cycle_to_tick(10) - PIN_LATENCY + 1)
    assert script.run().get_event_cycles("strike") == [11]


def test_stagger_longer_than_dimming_period_prevents_strike():
    script = Script(490, POSCR=3, BDS1=100, BDS2=101)
    for start in range(0, 500, 100):
        script.add_burst(start, start + 49)
    script.run()
    assert (script.get_event_cycles("strike", 0), script.get_event_cycles("strike", 1)) == ([100], [])
    assert [script.get_event_cycles("dark_stagger", channel) for channel in (0, 1)] == [[], [100]]
    assert script.get_event_cycles("fault", 1) == []


def test_writing_overlong_stagger_ends_strike():
    script = Script(300, POSCR=3)
    for start in range(0, 300, 50):
        script.add_burst(start, start + 9)
    script.write_fields(120, BDS1=51)
    script.run()
    assert max(script.get_column_by_cycle("duty")) == 120
    assert (script.get_event_cycles("dark_stagger"), script.get_event_cycles("attempt_failed")) == ([120], [])


def test_constant_high_dpwm_makes_no_stagger_overlong():
    script = Script(2100, BDS1=255)
    script.add_burst()
    assert script.run().get_event_cycles("strike") == [2040]


def test_prediction_reports_bursts_of_disabled_channel():
    script = Script(260, POSCR=3, BDS2=10, LD=3)
    script.add_burst(100, 119)
    script.add_burst(200)
    script.supply = [(0, cycle_to_tick(250.5))]
    changes = [(tick, value) for tick, channel, value in script.run().result.bursts if channel == 1]
    assert changes == [
        (cycle_to_tick(111), True),
        (cycle_to_tick(131), False),
        (cycle_to_tick(211), True),
        (cycle_to_tick(250.5) + PIN_LATENCY, False),
    ]
