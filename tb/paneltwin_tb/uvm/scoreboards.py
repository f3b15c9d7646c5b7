"""The monitor, the reference model, the scoreboard and the coverage. Each wraps plain Python that a Panel uses too."""

from pyuvm import ConfigDB, uvm_analysis_port, uvm_component, uvm_monitor, uvm_subscriber

from paneltwin_models.ccfl import CcflModel
from paneltwin_models.gamma import GammaModel
from paneltwin_tb.board import Board
from paneltwin_tb.coverage.bins import KINDS, get_bin_kind
from paneltwin_tb.coverage.functional import FunctionalCoverage
from paneltwin_tb.decoder.board import BoardActivity
from paneltwin_tb.scoreboard.board import Model, Observation, Scoreboard, create_model


class BoardMonitor(uvm_monitor):
    """Writes a `BoardActivity` to `ap` for each batch that the HDL monitors have logged."""

    def build_phase(self) -> None:
        self.ap = uvm_analysis_port("ap", self)
        ConfigDB().get(self, "", "BFM").listeners.append(self.publish)

    def publish(self, activity: BoardActivity) -> None:
        self.ap.write(activity)


class ReferenceModel(uvm_component):
    """Selects the chips' model classes. For a modified chip, override it with one that selects a subclass."""

    controller: type[CcflModel] = CcflModel
    gamma: type[GammaModel] = GammaModel

    def create_model(self, site: str, board: Board) -> Model:
        return create_model(site, board, self.controller, self.gamma)


class BoardScoreboard(uvm_subscriber):
    """Compares every chip with its reference model, and writes an `Observation` of each batch to `ap`."""

    def build_phase(self) -> None:
        bfm = ConfigDB().get(self, "", "BFM")
        self.ap = uvm_analysis_port("ap", self)
        self.model = ReferenceModel.create("model", self)
        self.scoreboard = Scoreboard(bfm.board, self.model.create_model, bfm.link.unidentified)

    def write(self, activity: BoardActivity) -> None:
        self.ap.write(self.scoreboard.write(activity))


class Coverage(uvm_subscriber):
    def build_phase(self) -> None:
        self.coverage = FunctionalCoverage(ConfigDB().get(self, "", "BFM").board.hardware)

    def write(self, observation: Observation) -> None:
        self.coverage.add(observation)

    def report_phase(self) -> None:
        groups = self.coverage.hits.items()
        counts = (
            f"{sum(len(bins) for group, bins in groups if get_bin_kind(group) == kind)} of {kind}" for kind in KINDS
        )
        self.logger.info(f"bins hit: {', '.join(counts)}")
