"""`attach`: the testbench for chips anywhere in any top."""

from typing import Any

from paneltwin_tb.board.settings import SETTINGS
from paneltwin_tb.ports.wiring import Wiring
from paneltwin_tb.scoreboard.board import ModelFactory, create_model
from paneltwin_tb.testbench.board_factory import EepromFields, create_board
from paneltwin_tb.testbench.chip_bench import ChipBench, Ds3508Bench
from paneltwin_tb.testbench.controller_bench import ControllerBench

_attached: dict[str, tuple[object, ChipBench]] = {}  # by the first chip's path: the latest arguments and bench


async def attach(
    *chips: Any,
    lamps: Any = None,
    eeprom: EepromFields | None = None,
    model_factory: ModelFactory = create_model,
    **keywords: Any,
) -> Any:
    """Check chips against their reference models until the test ends, and return a `tb` as in the built-in benches.

    A chip is the handle of a core, an embedded or a drop-in module. Chips that are given together share a clock and a
    bus. `lamps` is a `paneltwin_lamps`, or a list with one for each controller. `eeprom` restores the design's initial
    EEPROM contents, with the given registers changed, by site.

    A keyword that is a port's name, such as `scl_i=dut.host_scl`, passes the signal that drives that port.
    Any other is a setting of the board, such as `vinv=13.2`.

    With `vcc_ok_i` or `eeprom`, the chips restart. Otherwise a test resumes from the previous test's final state.
    """
    drivers = {name: value for name, value in keywords.items() if name.endswith("_i")}
    settings = {name: value for name, value in keywords.items() if name not in drivers}
    wiring = Wiring(*chips, lamps=lamps, **drivers)
    board = create_board(wiring, settings, eeprom)

    handles = (*(instance.handle for instance in wiring.chips.values()), *wiring.lamps.values(), *drivers.values())
    static_settings = {name: value for name, value in settings.items() if not SETTINGS[name].live}
    arguments = [handle._path for handle in handles], list(drivers), static_settings, model_factory
    previous_arguments, tb = _attached.get(wiring.first.path, (None, None))
    needs_restart = eeprom is not None or any("vcc_ok_i" in wiring.get_drivers(site) for site in wiring.chips)
    if tb and previous_arguments == arguments and not needs_restart and tb.session.can_resume:
        await tb.resume({name: board.settings[name] for name in SETTINGS if SETTINGS[name].live})
        return tb
    tb = (ControllerBench if wiring.hardware.controllers else Ds3508Bench)(wiring, board, model_factory)
    await tb.power_on()
    _attached[wiring.first.path] = arguments, tb
    return tb
