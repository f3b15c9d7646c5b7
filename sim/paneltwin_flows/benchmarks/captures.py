"""Measures how time and memory grow with a capture's length."""

import argparse
import multiprocessing
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from paneltwin.captures import open_capture
from paneltwin.captures.decoder import transfers
from paneltwin.captures.synthesis import BusWriter, Rows
from paneltwin.captures.writers import write_raw_csv, write_sigrok, write_vcd
from paneltwin.inputs.text import format_size

_TRANSFER_INTERVAL = 1_000_000  # ns from one transfer to the next
_SCL_PERIOD = 10_000  # ns: 100 kHz
_CHANNEL_NAMES = ("SCL", "SDA")


def _generate_traffic(transfer_count: int) -> Rows:
    bus = BusWriter()
    yield 0, 0b11
    for index in range(1, transfer_count + 1):
        yield from bus.write_start(index * _TRANSFER_INTERVAL)
        for value in (0xA0, 0xF9, index % 256):
            yield from bus.write_byte(value, True, bus.now + _SCL_PERIOD, _SCL_PERIOD)
        yield from bus.write_stop(bus.now + _SCL_PERIOD)
    yield bus.now + _SCL_PERIOD, 0b11


def _write_table(path: Path, transfer_count: int) -> None:
    with path.open("w", encoding="utf-8") as stream:
        stream.write("name,type,start_time,duration,ack,address,read,data\n")
        for index in range(1, transfer_count + 1):
            start = index * _TRANSFER_INTERVAL / 1e9
            stream.write(
                f"I2C,start,{start:.6f},0,,,,\nI2C,address,{start + 10e-6:.6f},85e-6,true,0x50,false,\n"
                f"I2C,data,{start + 100e-6:.6f},85e-6,true,,,0xF9\n"
                f"I2C,data,{start + 190e-6:.6f},85e-6,true,,,0x{index % 256:02X}\nI2C,stop,{start + 290e-6:.6f},0,,,,\n"
            )


def _write_annotations(path: Path, transfer_count: int) -> None:
    with path.open("w", encoding="utf-8") as stream:
        for index in range(1, transfer_count + 1):
            annotations = [(0, 0, "Start"), (10, 80, "Address write: 50"), (100, 180, "Data write: F9")]
            annotations += [
                (190, 270, f"Data write: {index % 256:02X}"),
                *((offset, offset + 10, "ACK") for offset in (90, 180, 270)),
            ]
            start = index * _TRANSFER_INTERVAL // 1000
            stream.writelines(
                f"{start + first_sample}-{start + last_sample} i2c-1: {text}\n"
                for first_sample, last_sample, text in [*annotations, (290, 290, "Stop")]
            )


def _write_scope_csv(path: Path, transfer_count: int) -> None:
    with path.open("w", encoding="utf-8") as stream:
        stream.write("Time(s),CH1V,CH2V\n")
        volts = ("0.08", "3.28")
        stream.writelines(
            f"{ns / 1e9:.9f},{volts[word & 1]},{volts[word >> 1]}\n" for ns, word in _generate_traffic(transfer_count)
        )


def _write_captures(directory: Path, transfer_count: int) -> Iterator[Path]:
    write_sigrok(directory / "sigrok.sr", _generate_traffic(transfer_count), _CHANNEL_NAMES, 4_000_000)
    write_vcd(directory / "dump.vcd", _generate_traffic(transfer_count), _CHANNEL_NAMES)
    write_raw_csv(directory / "raw.csv", _generate_traffic(transfer_count), _CHANNEL_NAMES)
    _write_table(directory / "table.csv", transfer_count)
    _write_annotations(directory / "sigrok.txt", transfer_count)
    _write_scope_csv(directory / "scope.csv", transfer_count)
    if shutil.which("vcd2fst"):
        subprocess.run(["vcd2fst", directory / "dump.vcd", directory / "dump.fst"], check=True)
    yield from sorted(directory.iterdir())


def _measure_decoding(path: Path) -> tuple[int, float, int]:
    """Decode `path` and return its transfer count, the CPU seconds to open and decode it, and the peak bytes."""
    start_time = time.process_time()
    transfer_count = sum(1 for _ in transfers(open_capture(path, rate=1e6 if path.suffix == ".txt" else None).edges()))
    seconds = time.process_time() - start_time
    peak_memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return transfer_count, seconds, peak_memory if sys.platform == "darwin" else peak_memory << 10


def main() -> None:
    parser = argparse.ArgumentParser(description="Times each capture format at two lengths, one ten times the other.")
    parser.add_argument("transfers", type=int, nargs="?", default=4000, help="in the shorter capture")
    base_count = parser.parse_args().transfers
    # A forked process would count its parent's memory, so each measurement starts from the fork server.
    context = multiprocessing.get_context("forkserver")
    print(f"{'file':10} {'transfers':>9} {'size':>10} {'time':>8} {'memory':>10}")
    for transfer_count in (base_count, 10 * base_count):
        with tempfile.TemporaryDirectory() as directory, ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
            for path in _write_captures(Path(directory), transfer_count):
                decoded_count, seconds, peak_memory = pool.submit(_measure_decoding, path).result()
                size = format_size(path.stat().st_size)
                print(
                    f"{path.name:10} {decoded_count:9} {size:>10} {seconds:6.2f} s {format_size(peak_memory):>10}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
