"""cocotbext-i2c as a `ByteMaster`."""

import logging
import warnings
from typing import Any

from cocotb.triggers import Timer
from cocotbext.i2c import I2cMaster

_BUS_FREE_NS = 1300  # fast mode's tBUF


class CocotbextMaster:
    """Uses the byte-level calls of cocotbext-i2c, because only those report a NACK."""

    def __init__(self, *, scl: Any, sda: Any, scl_o: Any, sda_o: Any, scl_hz: float = 200e3) -> None:
        """Create an `I2cMaster` with `speed` at twice `scl_hz`, because cocotbext-i2c halves it.

        `scl` and `sda` are the handles of the lines; `scl_o` and `sda_o` are the controller's open-drain inputs.
        """
        logging.getLogger(f"cocotb.{sda._path}").setLevel(logging.WARNING)  # suppresses each instance's banner
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # it calls setimmediatevalue
            self._master = I2cMaster(sda=sda, sda_o=sda_o, scl=scl, scl_o=scl_o, speed=2 * scl_hz)
        self._extra_free_ns = _BUS_FREE_NS - int(1e9 / scl_hz / 4)  # It waits a quarter of a bit after a STOP.

    async def start(self) -> None:
        await self._master.send_start()

    async def stop(self) -> None:
        await self._master.send_stop()
        if self._extra_free_ns > 0:
            await Timer(self._extra_free_ns, "ns")

    async def write(self, byte: int) -> bool:
        return not await self._master.send_byte(byte)

    async def read(self, ack: bool) -> int:
        return int(await self._master.recv_byte(not ack))
