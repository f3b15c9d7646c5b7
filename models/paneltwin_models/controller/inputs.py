"""The channels' control inputs, each delayed by its latency (TIME-1)."""

from ..edges import Signal, SignalGroup
from ..pins import CcflPin
from .config import CHANNELS


class Inputs(SignalGroup):
    def __init__(self, latency: int) -> None:
        self.gate_oe = Signal(CcflPin.GATE_OE)  # TIME-28: its rise is the EEPROM load
        self.lock = Signal(CcflPin.LAMP_LOCK)
        self.lsync_in = Signal(CcflPin.LSYNC_IN)
        self.svm_ok = Signal(CcflPin.SVM_OK, latency)
        self.psync_in = Signal(CcflPin.PSYNC_IN, latency)
        self.internal_dpwm = Signal(CcflPin.PSYNC_OUT, latency)  # TIME-4
        self.ramp_start = Signal(CcflPin.RAMP_START, latency)
        self.overcurrent = [Signal(CcflPin.LCM_OVERCURRENT + channel, latency) for channel in range(CHANNELS)]
        self.overvoltage = [Signal(CcflPin.OVD + channel, latency) for channel in range(CHANNELS)]
        signals = (self.lock, self.lsync_in, self.svm_ok, self.psync_in, self.internal_dpwm, self.ramp_start)
        super().__init__(self.gate_oe, *signals, *self.overcurrent, *self.overvoltage)
