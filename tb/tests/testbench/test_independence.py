"""A bench runs all its tests in one simulation, so no test may leak state into the next."""

import pytest
import pywellen

from paneltwin_tb.board.layout import ROOT
from paneltwin_tb.runner.bench import Bench
from paneltwin_tb.runner.tools import Simulator

TEST_SOURCE = """
import cocotb
import pyuvm
from paneltwin_tb.testbench import Ds3994Bench, PanelTest

BOARD = {"v_ignite": 100, "lsync": 61e3, "lsync_jitter": 3}


@pyuvm.test()
class Earlier(PanelTest):
    async def stimulus(self):
        await self.env.analog.set({"lamp2": "short", "psync": 300, "lcm3": 3.5})
        await self.env.registers["ccfl0"].CR1.write(0x81)
        await self.env.analog.wait(333e-6)


@cocotb.test()
async def later(dut):
    tb = await Ds3994Bench.start(dut, {"ccfl0": {"LFSS": 1}}, **BOARD)
    await tb.write(DPD=1)
    await tb.wait(100e-6)
"""


@pytest.mark.signoff
def test_a_test_gives_the_same_trace_alone_and_after_others(tmp_path, monkeypatch):
    (tmp_path / "test_two.py").write_text(TEST_SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    bench = Bench(ROOT / "tb/benches/ds3994", Simulator.ICARUS, waves=True)

    def get_last_test_trace(*tests):
        output_directory = tmp_path / str(len(tests))
        verdicts = bench.run("test_two", tests, tmp_path, seed=1, view_directory=output_directory)
        assert [verdict.outcome for verdict in verdicts.values()] == ["passed"] * len(tests), verdicts
        variables = pywellen.Waveform(str(output_directory / "waves.fst")).all_vars()
        changes = {
            variable.name: list(variable.signal) for variable in variables if variable.full_name.startswith("panel.")
        }
        del changes["i2c"]  # its values index labels in order of first use
        power_up_time = [time for time, level in changes["vcc_ok"] if level == 1][-1]
        return {
            name: [
                (round((time - power_up_time) * 12e-3), value)
                for time, value in signal_changes
                if time > power_up_time + 1000
            ]
            for name, signal_changes in changes.items()
        }

    isolated_trace = get_last_test_trace("later")
    assert len(isolated_trace["ga1"]) > 50 and len(isolated_trace["lamp1_current"]) > 20
    assert get_last_test_trace("Earlier", "later") == isolated_trace
