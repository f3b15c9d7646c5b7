"""Unmodified programs under `paneltwin exec`, on a bus number that no machine has."""

import errno
import os
import pty
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from paneltwin import InputError
from paneltwin.cli import main
from paneltwin.eeprom import file as eeprom_file
from paneltwin.host import sandbox
from paneltwin.host.session import refuse_real_bus
from paneltwin_flows.fixtures import mark_signoff
from paneltwin_flows.system import find_program
from paneltwin_tb.runner.tools import find_compiler

BUS = "9131"
EXEC = [sys.executable, "-m", "paneltwin", "exec", "--bus", BUS]


def run_exec(*command, options=(), patch="", **arguments):
    """Run `command` under `paneltwin exec`, whose process first executes the Python code `patch`."""
    launcher = [sys.executable, "-c", f"{patch}\nfrom paneltwin.cli import main; raise SystemExit(main())", *EXEC[3:]]
    command = [*launcher, *options, "--", *command]
    return subprocess.run(command, text=True, capture_output=True, timeout=300, **arguments)


def run_shell(script, **arguments):
    return run_exec("sh", "-c", script, **arguments)


def run_python(script):
    result = run_exec(sys.executable, "-c", f"import smbus2\nbus = smbus2.SMBus(device := '/dev/i2c-{BUS}')\n{script}")
    assert result.returncode == 0, result.stderr
    return result.stdout.splitlines()


def start_script(script, **arguments):
    """Start `script`, and return the process and its first output line, which signals that it is running."""
    process = subprocess.Popen(
        [*EXEC, "--", "sh", "-c", script], stdout=subprocess.PIPE, text=True, start_new_session=True, **arguments
    )
    return process, process.stdout.readline().strip()


def test_i2c_tools_use_the_board_and_a_last_write_is_saved(tmp_path):
    (tmp_path / "board.toml").write_text("[eeprom.ccfl0]\nBDS4 = 0x71\n")
    script = f"""set -e
        test -c /dev/i2c-{BUS} -a -w /dev/i2c/{BUS}
        i2cdetect -l | xargs
        i2cdetect -y {BUS} | tail -n +2 | cut -c 4- | tr -d - | xargs
        i2cget -y paneltwin 0x50 0xF4
        i2cget -y {BUS} 0x50 0xF0 w
        i2cset -y {BUS} 0x50 0xF9 0x26 0x4B i
        sleep 0.02
        i2ctransfer -y {BUS} w1@0x50 0xF8 r4
        for mode in b c i; do i2cdump -y -r 0xF0-0xFF {BUS} 0x50 $mode | tail -n 1 | cut -c 1-39; done
        i2cset -y {BUS} 0x50 0xF9 0x27"""
    result = run_shell(script, options=["--board", "board.toml", "--eeprom", "chips.toml"], cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    scans, dump = [f"i2c-{BUS} i2c paneltwin I2C adapter", "50 74"], "f0: 21 43 65 77 20 08 00 00 00 26 4b 71"
    assert result.stdout.splitlines() == [*scans, "0x20", "0x4321", "0x00 0x26 0x4b 0x71", dump, dump, dump]
    assert eeprom_file.read(tmp_path / "chips.toml")["ccfl0"].contents[9:12] == b"\x27\x4b\x71"


def test_missing_eeprom_wait_fails_regardless_of_cpu_time_and_findings_are_listed():
    script = f"""i2cset -y {BUS} 0x50 0x10 1
        i2cset -y {BUS} 0x50 0xFC 0x40
        {sys.executable} -c 'import time\nwhile time.process_time() < 0.05: pass'
        i2ctransfer -y {BUS} r1@0x50"""
    result = run_shell(script, options=["--nack", "eremoteio"])
    assert (result.returncode, os.strerror(errno.EREMOTEIO) in result.stderr) == (1, True)
    for finding in "10h not written", "address 50h came during an EEPROM write", "both MOSFETs are on":
        assert finding in result.stderr


def test_threads_every_smbus2_protocol_and_functions_looked_up_in_libc_reach_the_twin():
    lines = run_python("""
from concurrent.futures import ThreadPoolExecutor
profile = list(ThreadPoolExecutor(4).map(lambda n: bus.read_byte_data(0x50, 0xF0 + n % 4), range(40)))
print(profile == [0x21, 0x43, 0x65, 0x77] * 10)
bus.write_quick(0x74)
bus.write_byte_data(0x74, 8, 0x80)
bus.write_block_data(0x74, 0, [1, 2])
bus.write_word_data(0x74, 2, 0x0403)
bus.write_byte(0x74, 1)
print(bus.read_byte(0x74), bus.read_block_data(0x74, 0), bus.read_i2c_block_data(0x74, 0, 4))
print(bus.process_call(0x74, 0, 0), bus.block_process_call(0x74, 0, [0, 0, 0]))
message = smbus2.i2c_msg.read(0x50, 2)
bus.i2c_rdwr(smbus2.i2c_msg.write(0x50, [0xF4]), message)
print(list(message))
bus.pec = 1
try:
    bus.read_byte_data(0x50, 0xF4)
except OSError as error:
    print(error.strerror)

import ctypes
libc, byte = ctypes.CDLL("libc.so.6"), ctypes.create_string_buffer(1)
descriptor = libc.open(device.encode(), 2)
print(libc.ioctl(descriptor, 0x0703, 0x50), libc.write(descriptor, bytes([0xF4]), 1), libc.read(descriptor, byte, 1))
print(byte.raw.hex(), libc.strlen(b"abc"), hasattr(libc, "no_such_function"))
""")
    assert lines[:5] == ["True", "1 [1, 3] [2, 1, 3, 4]", f"{0x0403} [1, 3]", "[32, 8]", "Bad message"]
    assert lines[5:] == ["0 1 1", "20 3 False"]


def compile_program(directory, source, *flags):
    fortified = ["-O1", "-U_FORTIFY_SOURCE", "-D_FORTIFY_SOURCE=2"]
    program = directory / Path(source).stem
    command = [find_compiler(), "-x", "c", *fortified, *flags, "-o", program, Path(__file__).parent / source]
    subprocess.run([*command, "-pthread", "-lrt", "-ldl"], check=True)
    return program


@pytest.mark.parametrize(
    "flags", ["-D_FILE_OFFSET_BITS=32", *mark_signoff("-D_FILE_OFFSET_BITS=64 -fsanitize=address")]
)
def test_a_c_program_gets_the_kernels_interface(tmp_path, flags):
    program = compile_program(tmp_path, "i2c_user.c", *flags.split())
    result = run_exec(program, f"/dev/i2c-{BUS}", env=os.environ | {"LSAN_OPTIONS": "detect_leaks=0"})
    assert dict(line.split(": ") for line in result.stdout.splitlines()) == {
        "fstat": "1",
        "__xstat": "1",
        "eaccess": "0",
        "realpath": "0",
        "glob": "1",
        "scandir": "1",
        "no address": "ENXIO",
        "open": "20",
        "openat": "20",
        "fopen": "20",
        "read-only": "EBADF",
        "fwrite to no address": "ENXIO",
        "fwrite": "1",
        "fread": "2143",
        "after fclose": "EBADF",
        "fdopen": "65",
        "writev": "2",
        "readv": "820",
        "dup shares the address": "80",
        "exec": "20",
        "write": "4",
        "after 19 ms": "ENXIO",
        "after 20 ms": "26",
        "counted read": "2",
        "its bytes": "2264b00",
        "43 messages": "EINVAL",
        "bad pointer in": "EFAULT",
        "bad pointer out": "EFAULT",
        "bad size": "EINVAL",
        "no data": "EINVAL",
        "retries and timeout": "0",
        "unknown ioctl": "ENOTTY",
        "8-bit address": "EINVAL",
        "10-bit address": "0",
        "10-bit transfer": "EAFNOSUPPORT",
    }


def test_every_timed_wait_and_timer_passes_exactly_its_time(tmp_path):
    result = run_exec(compile_program(tmp_path, "waits.c"))
    results = dict(line.rsplit(": ", 1) for line in result.stdout.splitlines())
    assert result.returncode == 0, result.stderr
    assert len(results) >= 29
    assert results == dict.fromkeys(results, "2.00 ms")


def test_the_programs_clocks_agree_with_the_bus():
    lines = run_python("""
import signal, threading, time

def ready():
    try:
        return bus.write_quick(0x50) or True
    except OSError:
        return False

def poll(limit, clock, nap=0.0):
    bus.write_byte_data(0x50, 0xF9, 0x26)
    begun = clock()
    time.sleep(nap)
    while clock() - begun < limit and not ready():
        pass
    outcome = round((clock() - begun) * 1e3), ready()
    time.sleep(0.02)
    return outcome

print(*poll(0.002, time.time))
print(*poll(0.05, time.monotonic, nap=0.018))

# Each of these would run out long before the polling ends, if it counted real time.
signal.setitimer(signal.ITIMER_REAL, 0.1)
poller = threading.Thread(target=lambda: print(poll(0.05, time.monotonic)[1]))
poller.start()
poller.join(0.1)
signal.alarm(0)
print(poller.is_alive())

bus.write_byte_data(0x50, 0xF9, 0x26)
end = time.perf_counter() + 0.02
while time.perf_counter() < end:
    pass
print(ready())
""")
    assert lines == ["2 False", "20 True", "True", "False", "True"]


def test_a_script_with_sudo_a_cleared_environment_and_a_timeout_is_served():
    result = run_shell(f"""set -e
        sudo -v
        sudo chmod 666 /dev/i2c-{BUS}
        sudo -n -u root VALUE=0x26 sh -c 'i2cset -y {BUS} 0x50 0xF9 $VALUE'
        timeout 0.02 tail -f /dev/null || echo $?
        env -i {find_program("i2cget")} -y {BUS} 0x50 0xF9
        /usr/bin/sudo id -u
        sudo grep NoNewPrivs /proc/self/status
        sudo false || echo $?""")
    assert (result.stdout.split(), result.stderr) == (["124", "0x26", str(os.geteuid()), "NoNewPrivs:", "1", "1"], "")


def test_a_script_that_looks_for_the_bus_finds_the_twins_alone(tmp_path):
    script = f"""set -e
        echo /dev/i2c-* /sys/class/i2c-dev/*
        find /dev -maxdepth 1 -name 'i2c-*' -type c
        cat /sys/class/i2c-dev/i2c-*/name /sys/bus/i2c/devices/i2c-*/name
        ls -l /dev/i2c-* | cut -c 1-10
        ln -s /dev/i2c-{BUS} first && ln -s first second
        realpath second
        stat -L -c '%F %t' second
        test -L second && {sys.executable} -c 'import smbus2; print(smbus2.SMBus("second").read_byte_data(0x50, 0xF4))'
    """
    result = run_shell(script, cwd=tmp_path, env=os.environ | {"LC_ALL": "C"})
    node = f"/dev/i2c-{BUS}"
    found = [f"{node} /sys/class/i2c-dev/i2c-{BUS}", node, "paneltwin", "paneltwin", "crw-rw----"]
    assert (result.stdout.splitlines(), result.stderr) == ([*found, node, "character special file 59", "32"], "")


def test_the_true_cause_is_named_when_a_program_is_not_served(tmp_path):
    (tmp_path / "nap.c").write_text("#include <unistd.h>\nint main(void) { return usleep(30000); }\n")
    nap = compile_program(tmp_path, tmp_path / "nap.c", "-static")
    errors = run_shell("./nap; i2cget -y 9132 0x50 0xF4", cwd=tmp_path).stderr
    assert f"{nap.resolve()} is linked statically, so the twin saw neither its transfers nor its sleeps" in errors
    assert f"tried /dev/i2c-9132, but its only bus is the twin's, /dev/i2c-{BUS}. Give --bus 9132" in errors
    assert "i2cget is" not in errors


def test_status_input_and_other_files_pass_through_and_the_channel_is_private(tmp_path):
    long_directory = tmp_path / f"a {'long' * 30} name"
    long_directory.mkdir()
    script = f'cat > i2c-{BUS}; stat -c %a "$(dirname "$PANELTWIN_SOCKET")"; exit 42'
    result = run_shell(script, input="text", cwd=tmp_path, env=os.environ | {"TMPDIR": str(long_directory)})
    assert (result.returncode, result.stdout, (tmp_path / f"i2c-{BUS}").read_text()) == (42, "700\n", "text")
    assert f"nothing opened /dev/i2c-{BUS} or any other bus" in result.stderr


def test_a_signal_is_passed_on():
    process, _ = start_script("trap 'exit 7' TERM; echo ready; while :; do sleep 0.01; done")
    process.terminate()
    process.communicate(timeout=60)
    assert process.returncode == 7


@pytest.fixture(autouse=True)
def restore_sigint_handler():
    """A suite started as a background job ignores SIGINT, and so would every program that it starts."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.mark.parametrize("send", [os.kill, *mark_signoff(os.killpg)])
def test_an_interrupt_leaves_no_process_and_no_socket(send):
    process, socket = start_script('sleep 600 & echo "$PANELTWIN_SOCKET"; wait')
    send(process.pid, signal.SIGINT)
    assert process.communicate(timeout=60) == ("", None)  # a survivor would hold the pipe open
    assert process.returncode == 130
    assert not Path(socket).parent.exists()


def test_ctrl_c_on_a_terminal_reaches_the_program():
    master_fd, slave_fd = pty.openpty()
    # The program polls, since Python misses a signal that arrives just before a blocking system call.
    script = """
import sys, time
try:
    print("ready", flush=True)
    while True:
        time.sleep(0.01)
except KeyboardInterrupt:
    sys.exit(5)
"""
    command = [find_program("setsid"), "--ctty", *EXEC, "--", sys.executable, "-c", script]
    process = subprocess.Popen(command, stdin=slave_fd, stdout=subprocess.PIPE)
    assert process.stdout.readline() == b"ready\n"
    os.write(master_fd, b"\x03")
    process.communicate(timeout=60)
    os.close(master_fd)
    os.close(slave_fd)
    assert process.returncode == 5


def test_bus_fails_after_the_twin_is_killed(tmp_path):
    script = f"echo ready; read go; sleep 0.001; i2cget -y {BUS} 0x50 0xF4 2>&1"
    process, _ = start_script(script, stdin=subprocess.PIPE, env=os.environ | {"TMPDIR": str(tmp_path)})
    process.kill()
    process.wait()
    assert process.communicate("go\n", timeout=60)[0].endswith(": No such device\n")


def test_a_bus_that_is_a_real_device_is_refused(tmp_path):
    (tmp_path / "i2c-3").symlink_to(os.devnull)
    refuse_real_bus(4, tmp_path)
    with pytest.raises(InputError, match=r"i2c-3 is a real device .* Give --bus a number"):
        refuse_real_bus(3, tmp_path)


@pytest.mark.parametrize("landlock", [sandbox.is_landlock_available(), False], ids=["this-kernel", "no-landlock"])
def test_other_buses_are_blocked_or_reported(tmp_path, landlock):
    """A plain file stands for the bus. The shim lets its name pass, as if the program were static."""
    for directory in ("dev", "from", "to"):
        (tmp_path / directory).mkdir()
    (tmp_path / "dev/i2c-1").write_text("real\n")
    (tmp_path / "dev/link").symlink_to("i2c-1")
    (tmp_path / "dev/other").write_text("other\n")
    patch = f"""from pathlib import Path; from paneltwin.host import sandbox
sandbox.find_real_buses = lambda dev=None: [Path('dev/i2c-1')]
sandbox.is_landlock_available = lambda: {landlock}"""
    script = f"cat dev/i2c-1 dev/link dev/other; i2cget -y {BUS} 0x50 0xF4 > from/a && ln from/a to/a && cat to/a"
    result = run_shell(script, options=["--eeprom", "chips.toml"], patch=patch, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (0, "other\n0x20\n" if landlock else "real\nreal\nother\n0x20\n")
    assert ("a static program could open dev/i2c-1" in result.stderr) != landlock
    assert (tmp_path / "chips.toml").exists()


def test_a_mismatch_with_the_model_fails_a_program_that_passed():
    wrong_model = "from paneltwin_models.memory import Memory; Memory.read = lambda self, address: 0xFF"
    result = run_shell(f"i2cget -y {BUS} 0x50 0xF4", patch=wrong_model)
    assert (result.returncode, result.stdout) == (1, "0x20\n")
    assert "FAILED, the RTL left the model: ccfl0" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [([], "needs a program"), (["--", "no-such-program"], "no such program"), (["--bus", "x", "true"], "--bus: ")],
)
def test_bad_arguments_get_a_message(capsys, arguments, message):
    assert main(["exec", "--bus", BUS, *arguments]) == 2
    assert message in capsys.readouterr().err
