"""The scoreboard of a whole board. Directed tests, pyuvm tests and a Panel on any engine all use it."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

from paneltwin_models.ccfl import CcflModel
from paneltwin_models.gamma import GammaModel
from paneltwin_models.pins import BusEvent
from paneltwin_models.prediction import CcflPrediction, Event, GammaPrediction
from paneltwin_models.registers import Chip
from paneltwin_tb.board import Board
from paneltwin_tb.board.records import Batch
from paneltwin_tb.board.settings import get_oscillator_resistors
from paneltwin_tb.bus.monitor import SeenTransfer
from paneltwin_tb.decoder.board import BoardActivity
from paneltwin_tb.decoder.chip import ChipActivity, StateEntry
from paneltwin_tb.decoder.gates import GateActivity
from paneltwin_tb.hazards.board import HazardMonitor
from paneltwin_tb.hazards.kinds import Hazard
from paneltwin_tb.scoreboard.bus_timing import BusTimingCheck
from paneltwin_tb.scoreboard.chips import CcflCheck, ChipCheck, GammaCheck
from paneltwin_tb.scoreboard.mismatches import Difference, Mismatch, MismatchLog

type Model = CcflModel | GammaModel
#: Returns the reference model of the chip at a site of a board.
type ModelFactory = Callable[[str, Board], Model]


@dataclass(frozen=True)
class Observation:
    """The results of one batch of the board's log, and the cumulative state of the run after it."""

    batch: Batch
    gates: list[GateActivity]  # by controller
    states: list[Sequence[StateEntry]]  # by controller
    symbols: list[BusEvent]  # on the bus
    transfers: list[SeenTransfer]
    events: list[tuple[str, Event]]  # the models' events, each with the chip's site
    hazards: list[Hazard]
    predictions: dict[str, CcflPrediction | GammaPrediction]  # by site. They lag the pins by a few lamp cycles.
    differences: dict[str, list[Difference]]  # by site, "bus" or "RTL"
    # Cumulative over the run
    mismatches: list[Mismatch]
    compared: Counter[str]
    unchecked_bits: int  # on the bus, where a model allows either level
    uncompared_sites: list[str]  # whose model has had nothing to compare
    eeprom: dict[str, bytes]
    wear: dict[str, tuple[int, ...]]


def create_model(
    site: str, board: Board, controller: type[CcflModel] = CcflModel, gamma: type[GammaModel] = GammaModel
) -> Model:
    """Return the reference model of the chip at `site`: an instance of `controller` or of `gamma`."""
    hardware = board.hardware
    chip, eeprom = hardware.chips[site], board.contents[site]
    a0, timing = hardware.get_a0(site), hardware.get_timing(site)
    if chip is Chip.DS3508:
        return gamma(a0=a0, eeprom=eeprom, timing=timing)
    r_losc, r_posc = get_oscillator_resistors(board.settings, site)
    return controller(chip, a0=a0, eeprom=eeprom, r_losc=r_losc, r_posc=r_posc, timing=timing)


class Scoreboard:
    """Compares each chip with its model, checks the bus's timing, and detects hazards.

    Without a `model_factory` no chip is compared. The models of the `unidentified` sites are provisional: each is
    replaced when a batch gives that chip's EEPROM, A0 and resistors.
    """

    def __init__(self, board: Board, model_factory: ModelFactory | None, unidentified: Iterable[str] = ()) -> None:
        self._model_factory = model_factory
        self.chips = {site: self._create_check(site, board) for site in board.hardware.chips if model_factory}
        self.bus_timing = BusTimingCheck(board.hardware.timing)
        self._hazard_monitor = HazardMonitor(board)
        self._replay_queues: dict[str, list[ChipActivity]] = {site: [] for site in unidentified if model_factory}
        self._hdl_log = MismatchLog("RTL", board.hardware.timing.clk_hz)  # reported with or without the models

    def _create_check(self, site: str, board: Board) -> ChipCheck:
        assert self._model_factory
        model, timing = self._model_factory(site, board), board.hardware.get_timing(site)
        if isinstance(model, GammaModel):
            return GammaCheck(site, model, timing)
        return CcflCheck(site, model, timing)

    def write(self, activity: BoardActivity) -> Observation:
        batch = activity.batch
        predictions = {site: self._check_chip(site, activity) for site in self.chips}
        events = [(site, event) for site, prediction in predictions.items() for event in prediction.events]
        events.sort(key=lambda pair: pair[1].tick)
        self.bus_timing.advance(batch.get_stream("LINES"), activity.bus)
        if batch.failure and not self._hdl_log.mismatches:
            self._hdl_log.report(batch.failure[0], None, batch.failure[1])

        checks = self.chips.values()
        logs = {"RTL": self._hdl_log, "bus": self.bus_timing.log} | {site: self.chips[site].log for site in self.chips}
        return Observation(
            batch=batch,
            gates=[chip.gates for chip in activity.chips.values() if chip.gates],
            states=[chip.states for chip in activity.chips.values() if chip.gates],
            symbols=activity.bus.events,
            transfers=activity.bus.transfers,
            events=events,
            hazards=self._hazard_monitor.find_hazards(activity, events),
            predictions=predictions,
            differences={source: log.take_differences() for source, log in logs.items()},
            mismatches=sorted(mismatch for log in logs.values() for mismatch in log.mismatches),
            compared=sum((check.compared for check in checks), Counter()),
            unchecked_bits=sum(check.unchecked for check in checks),
            uncompared_sites=[site for site, check in self.chips.items() if not check.compared.total()],
            eeprom={site: chip.cells for site, chip in activity.chips.items()},
            wear={site: chip.wear for site, chip in activity.chips.items()},
        )

    def _check_chip(self, site: str, activity: BoardActivity) -> CcflPrediction | GammaPrediction:
        """Check the chip at `site` against `activity`, and return the prediction of its model."""
        if board := activity.batch.identified.get(site):
            self.chips[site] = self._create_check(site, board)
            for earlier_activity in self._replay_queues.pop(site):
                self.chips[site].write(replace(earlier_activity, cells=board.contents[site]))
            self.chips[site].log.take_differences()
        if site in self._replay_queues:
            self._replay_queues[site].append(activity.chips[site])
        return self.chips[site].write(activity.chips[site])
