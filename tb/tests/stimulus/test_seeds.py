"""Constrained-random runs on the native engine. `--seeds` selects the seeds. The benches run them under pyuvm."""

from paneltwin.scenario.keys import read_board
from paneltwin.scenario.table import Table
from paneltwin_flows.equivalence import create_seed_board
from paneltwin_flows.fixtures import mark_signoff
from paneltwin_tb.coverage.file import Coverage
from paneltwin_tb.stimulus import FunctionalCoverage, RandomRun

SECONDS = {"native": 0.2, "verilator": 0.06, "icarus": 0.008}


def pytest_generate_tests(metafunc):
    option = metafunc.config.option
    if "seed" in metafunc.fixturenames:
        metafunc.parametrize("engine", option.sim if option.sim and option.seeds else ["native"])
        metafunc.parametrize("seed", option.seeds or [2, *mark_signoff(1, *range(3, 8))])
    else:
        metafunc.parametrize("engine", option.sim or ["verilator", *mark_signoff("icarus")])


def run_seed(power_up, engine, seed, seconds):
    board = create_seed_board(seed)
    keys = {key: value for key, value in board.items() if key != "eeprom"}
    coverage = FunctionalCoverage(read_board(Table(keys, "board")).hardware)
    with power_up(engine, **board, seed=seed, history=0.01, observers=[coverage.add]) as panel:
        panel.run(RandomRun(seed, seconds))
    return panel, coverage


def test_rtl_agrees_with_the_model(power_up, engine, seed, request):
    panel, coverage = run_seed(power_up, engine, seed, SECONDS[engine])
    assert panel.compared["bus bits"]
    run = {"seed": seed, "engine": engine, "seconds": panel.now, "compared": dict(panel.compared)}
    stored = Coverage()
    stored.add_functional(panel.hardware, coverage.hits)
    request.node.user_properties += [("seed", run), ("functional", stored.to_json())]


def test_seed_gives_same_run_on_sequencer_and_native_engine(power_up, engine):
    panel, coverage = run_seed(power_up, engine, 1, 0.004)
    native, native_coverage = run_seed(power_up, "native", 1, 0.004)
    assert (panel.now, panel.compared, panel.sync().eeprom) == (native.now, native.compared, native.sync().eeprom)
    assert coverage.hits["state transitions"] == native_coverage.hits["state transitions"]
    assert panel.compared["gate pulses"]
