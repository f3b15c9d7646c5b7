"""The conformance rules, and the cases that check each."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from paneltwin_models.registers import Chip

#: If this environment variable is 1, the cases run without the reference model.
PINS_ONLY_VARIABLE = "PANELTWIN_PINS_ONLY"
MODULES = [
    f"paneltwin_tb.conform.cases.{name}_cases"
    for name in ("memory", "i2c", "port", "ramp", "drive", "dimming", "fault", "model")
]


class RuleSource(StrEnum):
    STATED = "stated"  # a parameter that the module lacks has the value that the user gave
    DATASHEET = "datasheet"  # at the pins, without the model
    CHOSEN = "chosen"  # defined by paneltwin, and compared with the model


@dataclass(frozen=True)
class Rule:
    """`reference` is a DS3994 or DS3508 datasheet section or table, a rule identifier of the manual, or a parameter."""

    source: RuleSource
    chips: Sequence[Chip]
    reference: str
    subject: str
    cases: Sequence[str]
    is_long: bool = False  # takes seconds of simulated time, unless the timeouts are shortened


_ALL, _CCFL = tuple(Chip), (Chip.DS3994, Chip.DS3984)
_3994, _3984, _3508 = (Chip.DS3994,), (Chip.DS3984,), (Chip.DS3508,)
_STATED, _DATASHEET, _CHOSEN = RuleSource

# fmt: off
RULES = [
    Rule(_STATED, _ALL, "WRITE_US", "The busy time is as stated", ["the_busy_time_is_write_us"]),
    Rule(_STATED, _CCFL, "PHASE_DEGREES", "The channels' spacing is as stated",
        ["the_channels_are_phase_degrees_apart"]),

    Rule(_DATASHEET, _ALL, "Slave address", "It answers to its address by A0, and to no other",
        ["a0_is_the_last_bit_of_the_address", "no_other_address_is_acked"]),
    Rule(_DATASHEET, _ALL, "I²C timing", "Fast mode at its limits, standard mode, and a stopped SCL",
        ["single_bytes_pass_at_the_limits_of_fast_mode", "read_succeeds_in_standard_mode", "scl_may_stop_in_mid_byte"]),
    Rule(_DATASHEET, _ALL, "Byte read", "A NACK gives SDA back", ["sda_stays_released_after_a_nack"]),
    Rule(_DATASHEET, _ALL, "Register map", "Every register is loaded, written and kept",
        ["every_register_loads_writes_and_persists_across_power_cycle"]),
    Rule(_DATASHEET, _ALL, "Acknowledge polling", "Busy after a write, for at most t_W",
        ["the_address_is_nacked_after_a_write_and_acked_after_t_w"]),
    Rule(_DATASHEET, _3508, "Writing a byte", "The DACs start from the EEPROM and change at STOP",
        ["the_dacs_start_from_the_eeprom_and_change_at_the_stop"]),
    Rule(_DATASHEET, _3508, "Writing multiple bytes", "The counter wraps in a page",
        ["write_past_end_of_page_wraps_to_first_byte"]),
    Rule(_DATASHEET, _3508, "Reading multiple bytes", "Reads follow the counter",
        ["read_continues_from_address_counter"]),
    Rule(_DATASHEET, _3508, "CR MODE", "1 writes only the SRAM, and is volatile",
        ["mode_1_writes_only_the_sram_and_is_lost_without_power"]),
    Rule(_DATASHEET, _CCFL, "CR2 UMWP", "0 blocks writes to user memory", ["umwp_0_blocks_writes_to_user_memory"]),
    Rule(_DATASHEET, _CCFL, "Lamp frequency", "K / R_LOSC, on LSYNC and the gates",
        ["the_losc_resistor_sets_the_frequency_of_lsync_and_the_gates"]),
    Rule(_DATASHEET, _CCFL, "CR1 LFSS", "A receiver follows LSYNC", ["a_receivers_gates_follow_lsync"]),
    Rule(_DATASHEET, _CCFL, "Note 5", "GA and GB take turns, at 44 % or less",
        ["gates_alternate_and_duty_is_limited_to_44_per_cent"]),
    Rule(_DATASHEET, _CCFL, "Channel phasing", "The four turn-ons are equally phased",
        ["the_four_channels_are_equally_phased"]),
    Rule(_DATASHEET, _CCFL, "Strike lamp", "The duty ramps up", ["strike_duty_ramps_up"]),
    Rule(_DATASHEET, _3994, "Voltage limit", "The ramp stops at the limit", ["strike_duty_holds_at_voltage_limit"]),
    Rule(_DATASHEET, _3994, "CR3 SB", "A strike's frequency is boosted",
        ["the_boost_raises_the_frequency_until_the_lamp_strikes"]),
    Rule(_DATASHEET, _CCFL, "Run lamp", "Each channel regulates its own lamp", ["each_channel_regulates_its_own_lamp"]),
    Rule(_DATASHEET, _3984, "CR2 LSR", "The duty moves only at a sample", ["duty_changes_only_at_sample_rate"]),
    Rule(_DATASHEET, _CCFL, "CR2 LD", "It disables channels", ["ld_disables_channels"]),
    Rule(_DATASHEET, _3994, "CR3 IGO", "It inverts the gates", ["igo_inverts_the_gates"]),
    Rule(_DATASHEET, _CCFL, "CR2 POSCR", "DPWM runs at K / R_POSC", ["the_posc_resistor_sets_the_dimming_frequency"]),
    Rule(_DATASHEET, _CCFL, "CR1 POSCS", "DPWM follows a clock on POSC",
        ["a_clock_on_posc_sets_the_dimming_frequency"]),
    Rule(_DATASHEET, _CCFL, "BRIGHT", "The duty is linear from under 10 % to 100 %",
        ["bright_sets_the_duty_from_under_10_to_100_per_cent"]),
    Rule(_DATASHEET, _3994, "Table 1", "BVRS and SLOPE set BRIGHT's range", ["bvrs_and_slope_select_bright_range"]),
    Rule(_DATASHEET, _CCFL, "Lamp dimming", "The gates run while DPWM is high", ["the_gates_run_while_dpwm_is_high"]),
    Rule(_DATASHEET, _CCFL, "CR1 DPD", "It gives full brightness", ["dpd_gives_full_brightness"]),
    Rule(_DATASHEET, _CCFL, "Note 4", "A receiver's bursts follow PSYNC, from 25 µs on",
        ["receiver_bursts_follow_psync_pulses_of_at_least_25_us"]),
    Rule(_DATASHEET, _CCFL, "Soft-start", "A burst begins with 16 cycles of it",
        ["a_burst_begins_with_16_cycles_of_soft_start"]),
    Rule(_DATASHEET, _3984, "Table 2", "SSP1–4 set the soft-start's duties",
        ["soft_start_profile_sets_duty_of_each_cycle_pair"]),
    Rule(_DATASHEET, _3994, "Stagger", "A burst comes BDS × M cycles late, or never if that is too long",
        ["bds_delays_burst_by_m_cycles_per_step", "stagger_longer_than_period_disables_channel"]),
    Rule(_DATASHEET, _CCFL, "Supply monitoring", "The gates need VCC and SVM", ["gates_require_both_supplies"]),
    Rule(_DATASHEET, _CCFL, "Timeouts", "A strike and a lamp that is out end in FAULT",
        ["strike_and_lamp_out_timeouts_assert_fault"]),
    Rule(_DATASHEET, _3994, "CR3 LST", "All eight timeouts",
        ["lst_and_lofs_set_strike_and_lamp_out_timeouts"], is_long=True),
    Rule(_DATASHEET, _CCFL, "CR1 LOC", "Overcurrent is a fault at once, if enabled",
        ["overcurrent_faults_immediately_without_retry", "overcurrent_is_ignored_without_loc"]),
    Rule(_DATASHEET, _CCFL, "Overvoltage", "It is a fault in a strike and in a run", ["overvoltage_is_a_fault"]),
    Rule(_DATASHEET, _CCFL, "CR1 ARD", "15 attempts, 1024 cycles apart",
        ["a_channel_makes_15_attempts_1024_cycles_apart"]),
    Rule(_DATASHEET, _CCFL, "CR1 FRS", "A fault stops all channels", ["frs_stops_all_channels"]),
    Rule(_DATASHEET, _CCFL, "Fault State", "UVLO, SVM or disabling the channel ends it",
        ["fault_state_clears_on_supply_loss_or_channel_disable"]),

    Rule(_CHOSEN, _ALL, "rst_i", "It drops an unfinished write and reloads the EEPROM",
        ["rst_i_drops_an_unfinished_write_and_reloads_the_eeprom"]),
    Rule(_CHOSEN, _ALL, "nv_rst_o", "It tells of a reset and of a low supply",
        ["nv_rst_o_asserts_on_reset_and_low_supply"]),
    Rule(_CHOSEN, _ALL, "nv_ready_i", "The load waits for it", ["the_load_waits_for_nv_ready_i_and_a_write_does_not"]),
    Rule(_CHOSEN, _CCFL, "DIM-11", "ramp_o and ramp_start_o", ["ramp_o_rises_linearly_over_dimming_period"]),
    Rule(_CHOSEN, _ALL, "TIME-1", "Spikes, a slow fall of SCL, and SDA's timing",
        ["spikes_of_50_ns_are_ignored", "sda_change_up_to_300_ns_before_scl_falls_is_data",
         "every_fast_mode_time_may_be_at_its_limit",
         "sda_is_valid_900_ns_after_scl_falls_and_steady_while_it_is_high"]),
    Rule(_CHOSEN, _ALL, "BUS-2", "A broken transfer writes nothing",
        ["a_start_or_stop_at_any_bit_drops_the_partial_byte", "nine_clocks_and_stop_recover_from_aborted_read",
         "start_or_stop_in_ack_slot_does_not_corrupt_next_transfer"]),
    Rule(_CHOSEN, _ALL, "BUS-3, BUS-4", "The exact busy time, and what starts none",
        ["polls_are_nacked_for_the_write_time", "an_address_alone_or_with_a_memory_address_starts_no_write_cycle"]),
    Rule(_CHOSEN, _ALL, "BUS-5, BUS-6", "The address counter",
        ["write_past_end_of_page_wraps_to_first_byte", "repeated_start_discards_data_and_preserves_address_counter",
         "chip_ignores_transfers_to_other_addresses"]),
    Rule(_CHOSEN, _CCFL, "BUS-9", "A blocked write is ACKed", ["umwp_0_blocks_writes_to_user_memory"]),
    Rule(_CHOSEN, _ALL, "BUS-10", "Power lost in a write",
        ["power_lost_in_the_first_half_of_a_write_keeps_the_old_bytes_and_in_the_second_the_new"]),
    Rule(_CHOSEN, _ALL, "TIME-28", "Power-up",
        ["chip_acks_64_ticks_after_power_good", "transfer_after_reset_requires_start_condition"]),
    Rule(_CHOSEN, _CCFL, "SEQ-3 to SEQ-5", "The strike ramp's steps", ["strike_duty_ramps_up"]),
    Rule(_CHOSEN, _CCFL, "SEQ-7", "No bursts to expect", ["strike_returns_to_waiting_when_psync_stops"]),
    Rule(_CHOSEN, _CCFL, "DUTY-1 to DUTY-7", "The regulator and the soft-start",
        ["real_lamps_strike_open_and_short", "soft_start_profile_sets_duty_of_each_cycle_pair"]),
    Rule(_CHOSEN, _CCFL, "PROT-1 to PROT-7", "The extra protection, as EXTRA_PROTECTION states it",
        ["real_lamps_strike_open_and_short"]),
    Rule(_CHOSEN, _CCFL, "GATE-1 to GATE-3", "Widths and slots",
        ["gates_alternate_and_duty_is_limited_to_44_per_cent"]),
    Rule(_CHOSEN, _3994, "GATE-6", "IGO's idle level", ["igo_inverts_the_gates"]),
    Rule(_CHOSEN, _CCFL, "CLOCK-3 to CLOCK-6", "Lock and its loss", ["gates_are_idle_while_lsync_is_lost"]),
    Rule(_CHOSEN, _CCFL, "DIM-1 to DIM-7", "DPWM and the bursts",
        ["the_gates_run_while_dpwm_is_high", "a_clock_on_posc_sets_the_dimming_frequency"]),
    Rule(_CHOSEN, _CCFL, "FAULT-1, FAULT-8", "The overvoltage count, and FRS",
        ["overvoltage_is_a_fault", "frs_stops_all_channels"]),
    Rule(_CHOSEN, _CCFL, "FAULT-2 to FAULT-5", "The exact timeouts and retries",
        ["strike_and_lamp_out_timeouts_assert_fault", "a_channel_makes_15_attempts_1024_cycles_apart"], is_long=True),
    Rule(_CHOSEN, _CCFL, "Random", "All of them, under random stimulus", ["random_traffic_disturbances_and_faults"]),
    Rule(_CHOSEN, _3508, "Random", "All of them, under random stimulus", ["random_traffic_and_dips_of_vcc"]),
]
# fmt: on
