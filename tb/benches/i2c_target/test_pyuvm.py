"""Sequences and tests for the environment in target_env.py."""

import random
from itertools import product

import cocotb
import pytest
import pyuvm
from pyuvm import ConfigDB, uvm_factory, uvm_sequence, uvm_test
from target_env import Message, TargetEnv

ADDRESS = 0x50  # as tied in the top


class EveryKind(uvm_sequence):
    """Each kind of message once, with random bytes. cocotb seeds `random`, and prints the seed."""

    async def body(self):
        for stop, is_own_address, read, busy in product((False, True), repeat=4):
            address = ADDRESS if is_own_address else ADDRESS ^ random.randrange(1, 128)
            await self.send_message(Message("message", address, read, random.randbytes(3), busy, stop))

    async def send_message(self, message):
        await self.start_item(message)
        await self.finish_item(message)


class NearMisses(EveryKind):
    """Each address that differs from the target's in one bit."""

    async def body(self):
        for bit in range(7):
            await self.send_message(Message("message", ADDRESS ^ 1 << bit, data=random.randbytes(1)))


@pyuvm.test(timeout_time=5, timeout_unit="ms")
class EveryKindOfMessage(uvm_test):
    def build_phase(self):
        ConfigDB().set(None, "*", "DUT", cocotb.top)
        ConfigDB().set(None, "*", "ADDRESS", ADDRESS)
        self.env = TargetEnv.create("env", self)

    async def run_phase(self):
        self.raise_objection()
        await EveryKind.create("sequence").start(self.env.sequencer)
        self.drop_objection()


@pyuvm.test(timeout_time=5, timeout_unit="ms")
class EveryAddressBitCounts(EveryKindOfMessage):
    def build_phase(self):
        super().build_phase()
        uvm_factory().set_type_override_by_type(EveryKind, NearMisses)
        ConfigDB().set(self, "env.coverage", "FULL_COVERAGE", False)


# These two tests verify that the checks can fail. Each passes only if it raises the expected error.


@pyuvm.test(expect_error=[pytest.RaisesExc(AssertionError, match="write to 51h: byte 0 should get an ACK")])
class TheScoreboardCanFail(EveryAddressBitCounts):
    def build_phase(self):
        super().build_phase()
        ConfigDB().set(self, "env.scoreboard", "ADDRESS", 0x51)


@pyuvm.test(expect_error=[pytest.RaisesExc(AssertionError, match="15 bins were missed")])
class TheCoverageCanFail(EveryKindOfMessage):
    def build_phase(self):
        super().build_phase()
        uvm_factory().set_type_override_by_type(EveryKind, NearMisses)
