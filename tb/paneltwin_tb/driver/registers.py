"""Reads and writes a chip's registers and fields by name, polling for the ACK as a driver would."""

import errno
from collections.abc import Mapping

from paneltwin_models.registers import register_map
from paneltwin_tb.bus.i2c import BusTiming, Message, TransferResult
from paneltwin_tb.driver.bench import BoardDriver


class NoAnswer(OSError):
    """A chip did not ACK for longer than an EEPROM write takes. Its `errno` is the caller's `nack`."""


class WriteProtected(OSError):
    """The chip would ACK a write to user memory and ignore it."""


async def _transfer_with_polling(
    board: BoardDriver, timing: BusTiming | None, nack: int, *messages: Message
) -> TransferResult:
    hardware = board.board.hardware
    deadline = board.now + 1.5 * hardware.max_write_time * hardware.timing.clk_hz
    while (outcome := await board.transfer(messages, timing)).nack:
        if board.now > deadline:
            raise NoAnswer(nack, f"no ACK of {outcome.nack} in more than the EEPROM write time")
        await board.wait(hardware.max_write_time / 20)
    return outcome


async def read(
    board: BoardDriver, site: str, name: str, timing: BusTiming | None = None, nack: int = errno.ENXIO
) -> int:
    hardware = board.board.hardware
    register, bits = register_map(hardware.chips[site]).locate(name)
    address = hardware.address(site)
    outcome = await _transfer_with_polling(
        board, timing, nack, Message(address, bytes([register.address])), Message(address, length=1)
    )
    return bits.get(outcome.reads[0][0])


async def write(
    board: BoardDriver, site: str, values: Mapping[str, int], timing: BusTiming | None = None, nack: int = errno.ENXIO
) -> None:
    """Write `values`, with adjacent registers of a page in one transfer. Return when the chip ACKs again.

    Raises `WriteProtected`, and writes nothing, if UMWP = 0 would block a byte.
    """
    hardware = board.board.hardware
    chip, address = register_map(hardware.chips[site]), hardware.address(site)
    image: dict[int, int] = {}
    for name, value in values.items():
        register, bits = chip.locate(name)
        if register.address not in image:
            image[register.address] = 0 if bits.width == 8 else await read(board, site, register.name, timing, nack)
        image[register.address] = bits.put(image[register.address], value)

    if protected := [reg.name for reg in chip.registers if reg.address in image and reg.address in chip.user_memory]:
        register, umwp = chip.field("UMWP")  # at a lower address than user memory, so a new value is written first
        if register.address in image:
            is_writable = umwp.get(image[register.address])
        else:
            is_writable = await read(board, site, "UMWP", timing, nack)
        if not is_writable:
            raise WriteProtected(errno.EROFS, f"blocked by UMWP = 0, which protects {site}'s {', '.join(protected)}")

    runs: list[list[int]] = []
    for register in sorted(chip.registers, key=lambda register: register.nonvolatile):  # MODE before the codes
        if (register_address := register.address) in image:
            if not runs or register_address % chip.page_size == 0 or register_address - 1 not in image:
                runs.append([register_address])
            runs[-1].append(image[register_address])
    for data in runs:
        await _transfer_with_polling(board, timing, nack, Message(address, bytes(data)))
    await _transfer_with_polling(board, timing, nack, Message(address))
