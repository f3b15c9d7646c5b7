"""The pass or fail verdict, shared by every kind of cocotb test and by Panel."""

from collections.abc import Mapping

from paneltwin_tb.scoreboard.board import Observation

#: The model predicts a pulse up to three slow lamp cycles after it, so a run is extended by this many seconds.
MODEL_LAG = 250e-6


def describe_mismatches(observation: Observation) -> str:
    """Return the earliest mismatches, one on each line, or ""."""
    return "\n".join(map(str, observation.mismatches[:5]))


def get_failure(last_observation: Observation, required_chips: Mapping[str, str] | None = None) -> str:
    """Return why a run has failed, given its `last_observation`, or "" if it has passed.

    `required_chips` maps each site that needs at least one comparison to its chip's name. If it is None, a comparison
    on any chip is sufficient.
    """
    if last_observation.mismatches:
        return describe_mismatches(last_observation)
    for site in last_observation.uncompared_sites:
        if required_chips and site in required_chips:
            return f"nothing was compared with the model: {required_chips[site]} never had a reset and then power"
    if last_observation.uncompared_sites and not last_observation.compared.total():
        return "nothing was compared with the model: the chips never had power"
    return ""
