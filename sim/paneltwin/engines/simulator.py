"""The cocotb test module: a pyuvm test that serves jobs from `remote.CocotbSession` until the pipe closes."""

import gc
import os
import traceback
from collections.abc import Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import cocotb
from pyuvm import uvm_root, uvm_test

from paneltwin.engines.host_link import HostLink
from paneltwin.engines.session import Launch
from paneltwin_tb.bus import i2c
from paneltwin_tb.bus.cocotbext_master import CocotbextMaster
from paneltwin_tb.driver.bench import Bench
from paneltwin_tb.runner import assertions
from paneltwin_tb.scoreboard.board import Observation, Scoreboard, create_model
from paneltwin_tb.uvm.i2c_agent import I2cAgent


class AgentBench(Bench):
    """A bench whose transfers go through the pyuvm agent."""

    agent: I2cAgent
    link: HostLink

    async def transfer(
        self, messages: Sequence[i2c.Message], timing: i2c.BusTiming | None = None
    ) -> i2c.TransferResult:
        outcome = await self.agent.transfer(messages, timing)
        if timing is None:
            await self.link.align_to_clock()
        return outcome


class ServeJobs(uvm_test):
    def build_phase(self) -> None:
        host: Any = cocotb.top["u_host"]  # type: ignore[index]
        self._pipe = Connection(int(os.environ["PANELTWIN_PIPE"]))
        launch: Launch = self._pipe.recv()
        self._log = Path("simulator.log").open(encoding="utf-8", errors="replace")  # noqa: SIM115  this process's log
        self._first_failure: tuple[int, str] | None = None
        self._read_until = 0
        link = HostLink(host, launch.board.hardware.timing.clk_hz)
        scoreboard = Scoreboard(launch.board, create_model if launch.checks else None)
        batch_seconds = 0.001 if "icarus" in cocotb.SIM_NAME.lower() else 0.01  # at most about 1 s of wall-clock time
        bench = self._bench = AgentBench(
            link,
            launch.board,
            scoreboard,
            self._send_observation,
            seed=launch.seed,
            batch_seconds=batch_seconds,
            failure=self._get_failure,
        )
        default_master = CocotbextMaster(scl=host.scl_o, sda=host.sda_i, scl_o=host.scl_o, sda_o=host.sda_o)
        bench.link = link
        bench.agent = I2cAgent(
            "i2c", self, lambda timing: i2c.TimedMaster(bench.play, timing) if timing else default_master
        )

    def _get_failure(self) -> tuple[int, str] | None:
        """Return the first assertion failure, or None. Its tick is the start of the batch in which it occurred."""
        if not self._first_failure and (message := assertions.find_first_failure(self._log.read())):
            self._first_failure = self._read_until, message
        self._read_until = self._bench.now
        return self._first_failure

    def _send_observation(self, observation: Observation) -> None:
        self._pipe.send(("observation", self._bench.now, observation))

    async def run_phase(self) -> None:
        self.raise_objection()
        try:
            await self._bench.power_on()
            while True:
                job = self._pipe.recv()
                try:
                    reply = "result", await job(self._bench)
                except Exception as error:
                    error.add_note(f"In the simulator:\n{traceback.format_exc()}")
                    reply = "error", error
                self._pipe.send((reply[0], self._bench.now, reply[1]))
        except EOFError, ConnectionError:
            self.drop_objection()


@cocotb.test()
async def serve_jobs(top: Any) -> None:
    gc.freeze()  # exclude the imported modules from garbage collection, which is a large part of a short run
    await uvm_root().run_test(ServeJobs)
