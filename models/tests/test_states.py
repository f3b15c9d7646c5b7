"""Values and timing of `state_o`."""

from paneltwin_models.edges import NEVER
from paneltwin_models.pins import CcflPin
from scripted_chip import PIN_LATENCY, Script, cycle_to_tick


def test_enabled_channel_enters_wait_strike_and_run():
    script = Script(30, LD=1)
    script.add_burst(5)
    script.ignite(20)
    script.run()
    assert script.get_states() == [(0, "WAIT"), (5, "STRIKE"), (22, "RUN")]
    assert script.get_states(3) == []


def test_state_is_fault_one_cycle_before_fault_state_begins():
    script = Script(270, DPD=1).run()
    assert script.get_states() == [(0, "STRIKE"), (256, "FAULT")]
    assert script.get_event_cycles("fault") == [257]


def test_overcurrent_changes_state_at_next_cycle_start_and_frs_stops_other_channels():
    script = Script(20, DPD=1, LOC=1, FRS=1)
    script.set_high(CcflPin.LCM_OVERCURRENT, cycle_to_tick(10.3), cycle_to_tick(10.4))
    script.run()
    assert (script.get_states(0)[1:], script.get_states(1)[1:]) == ([(11, "FAULT")], [(11, "WAIT")])


def test_state_changes_immediately_on_supply_loss_and_at_cycle_start_on_recovery():
    script = Script(20, DPD=1)
    script.svm = [(0, cycle_to_tick(5.25) - PIN_LATENCY), (cycle_to_tick(5.5), NEVER)]
    script.supply = [(0, cycle_to_tick(12.5) - PIN_LATENCY)]
    assert script.run().get_states() == [(0, "STRIKE"), (5.25, "OFF"), (6, "STRIKE"), (12.5, "OFF")]


def test_overcurrent_at_power_up_precedes_early_first_cycle_start():
    script = Script(5, DPD=1, LOC=1, FRS=1)
    script.cycle_starts = [tick - 70 for tick in script.cycle_starts]
    script.lock = [(20, NEVER)]
    script.set_high(CcflPin.LCM_OVERCURRENT + 3, 0)
    changes = [(change.tick, change.state.name) for change in script.run().result.states]
    assert changes == [(30, "WAIT")] * 3 + [(30, "FAULT")]
