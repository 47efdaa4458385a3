"""Each fault ends in a repeated sweep with the right codes, or in an error that names it."""

import socket
import time

import pytest

from pytest_uglms import Estimator, RigError, SimulatedAdc
from pytest_uglms.devices.emulators.visa_sim import serve_visa_sim
from tests.rigs.bench import CODES, LEVELS

TIMEOUT = 0.15


def silence(handle, message):
    handle(message)


def late(handle, message):
    reply = handle(message)
    time.sleep(1.4 * TIMEOUT)
    return reply


def dropped(handle, message):
    raise ConnectionResetError


def twice(handle, message):
    reply = handle(message)
    return reply + b"\n" + reply


def garbled(handle, message):
    return b"\xff\x00" + handle(message)


def empty(handle, message):
    return b""


def refused(handle, message):
    return handle(b":SOUR1:VOLT 99;*OPC?")


def mounted_with(bench, role, timeouts=True):
    """A short time-out only where one is due, since a busy machine could trip it."""
    if timeouts:
        bench.be_impatient(role, TIMEOUT)
    return bench.mount()


@pytest.mark.parametrize("fault", [silence, late, dropped, twice, garbled, empty, refused])
def test_one_source_fault_repeats_the_sweep(bench, fault):
    with mounted_with(bench, "source", fault in (silence, late, dropped)) as adc:
        bench.source_wire.spoil(":VOLT ", fault, after=3)
        assert adc.convert(LEVELS).tolist() == CODES
        assert int(adc.info.details["repeated sweeps"]) >= 1
    assert bench.is_safe()


@pytest.mark.parametrize(
    ("serial", "fault"),
    [(False, fault) for fault in (silence, late, dropped, twice, garbled, empty)]
    + [(True, fault) for fault in (silence, late, twice, garbled)],
)
def test_one_converter_fault_repeats_the_sweep(make_bench, serial, fault):
    bench = make_bench(serial=serial)
    # Replies of equal length, so that a shift shows in nothing but the codes.
    levels, codes = LEVELS[2:], CODES[2:]
    with mounted_with(bench, "converter", fault in (silence, late, dropped)) as adc:
        bench.board_wire.spoil("READ", fault, after=1)
        assert adc.convert(levels).tolist() == codes
        assert int(adc.info.details["repeated sweeps"]) >= 1
        assert adc.convert(levels[::-1]).tolist() == codes[::-1]


@pytest.mark.parametrize("fault", [late, twice])
def test_no_shift_even_without_an_identity(make_bench, fault):
    bench = make_bench(serial=True)
    bench.tables["converter"]["commands"] = {"identify": ""}
    with mounted_with(bench, "converter") as adc:
        bench.board_wire.spoil("READ", fault, after=1)
        assert adc.convert(LEVELS[2:]).tolist() == CODES[2:]


@pytest.mark.parametrize(
    ("reply", "problem"),
    [
        (None, "gave no whole reply within 0.15 s"),
        (b"1,2", "sent 2 codes in place of 3"),
        (b"1,,3", "sent '' in place of a code"),
        (b"1,2.5,3", "sent '2.5' in place of a code"),
        (b"1,nan,1_0", "sent 'nan' in place of a code"),
        (b"1,9.9E37,3", "sent '9.9E37' in place of a code"),
    ],
)
def test_a_lasting_fault_names_instrument_and_command(bench, reply, problem):
    with mounted_with(bench, "converter", reply is None) as adc:
        bench.board_wire.spoil("READ", lambda handle, message: reply, times=99)
        with pytest.raises(RigError) as raised:
            adc.convert([1.0] * 3)
        assert bench.is_safe()
    assert str(raised.value) == (
        f'rig "bench": converter "visa": {bench.tables["converter"]["address"]} {problem} '
        '(command "READ? 3"); gave up after 3 tries'
    )
    assert bench.board_wire.spoiled == 3
    assert not isinstance(raised.value, AssertionError)


@pytest.mark.parametrize(
    ("reply", "problem"),
    [
        (b"#14ab", "no whole reply"),
        (b"#13abc", "3 bytes, which is not whole u16be words"),
        (b"#12abcd", "more than the 2 bytes"),
        (b"#0abcd", "in place of a block header"),
        (b"12,13", "in place of a block header"),
    ],
)
def test_a_broken_block(bench, reply, problem):
    bench.tables["retries"] = 0
    bench.tables["converter"]["reply"] = "u16be"
    bench.board_wire.spoil("READ", lambda handle, message: reply)
    with mounted_with(bench, "converter") as adc, pytest.raises(RigError, match=problem):
        adc.convert([1.0] * 2)


def test_a_lasting_instrument_error(bench):
    with bench.mount() as adc:
        bench.source_wire.spoil(":VOLT 0.5135", refused, times=99)
        with pytest.raises(RigError, match=r'source "keysight-b2961a".*-222.*:SOUR1:VOLT 0.5135'):
            adc.convert(LEVELS)


def test_a_source_that_restarted_is_set_up_again(bench):
    def restart(handle, message):
        bench.source.reset()
        raise ConnectionResetError

    with mounted_with(bench, "source") as adc:
        bench.source_wire.spoil(":VOLT ", restart, after=2)
        assert adc.convert(LEVELS).tolist() == CODES
        assert (bench.source.range, bench.source.limit_amps) == (20, 0.001)


def test_another_board_after_a_reconnection(bench):
    def swap(handle, message):
        bench.board.identity = "Another board"
        return b""

    bench.board_wire.spoil("READ", swap)
    with bench.mount() as adc, pytest.raises(RigError, match='"Another board" answers now'):
        adc.convert(LEVELS)


@pytest.mark.parametrize(
    ("volts", "problem"),
    [(50.0, r'is overloaded: it read \+9.9.*"READ\?"'), (0.0, "read 0 V with the source at 0.1")],
)
def test_a_dmm_that_reads_nonsense(make_bench, volts, problem):
    bench = make_bench(dmm="keysight-34465a")
    bench.dmm.probe = lambda: volts
    with bench.mount() as adc, pytest.raises(RigError, match=f'DMM "keysight-34465a".*{problem}'):
        adc.convert(LEVELS)


@pytest.mark.parametrize("fault", [twice, lambda handle, message: b"-9.9E37"])
def test_one_dmm_fault_repeats_the_sweep(make_bench, fault):
    bench = make_bench(dmm="keysight-34465a")
    bench.dmm_wire.spoil("READ", fault)
    with bench.mount() as adc:
        adc.convert([0.002, 0.001, 0.0])
        assert adc.applied_levels.tolist() == [0.002, 0.001, 0.0]


@pytest.mark.parametrize("role", ["source", "converter"])
@pytest.mark.parametrize("fault", [silence, dropped])
def test_a_fault_while_connecting_is_tried_again(bench, role, fault):
    (bench.source_wire if role == "source" else bench.board_wire).spoil("", fault)
    with mounted_with(bench, role) as adc:
        assert adc.convert(LEVELS).tolist() == CODES


def test_a_silent_serial_port_gets_the_usual_causes(make_bench):
    bench = make_bench(serial=True)
    bench.tables["retries"] = 0
    bench.board_wire.spoil("", silence, times=9)
    with (
        pytest.raises(RigError, match=r"baud_rate.*boot_seconds"),
        mounted_with(bench, "converter"),
    ):
        pass


def test_an_address_that_pyvisa_sim_does_not_have(bench):
    with serve_visa_sim({}) as library:
        bench.tables["source"] |= {"address": "GPIB::9::INSTR", "visa_library": library}
        with pytest.raises(RigError, match="answered '', then '', not an identity"), bench.mount():
            pass


def test_a_closed_port_is_an_error_and_the_source_stays_off(bench):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"TCPIP::127.0.0.1::{reserved.getsockname()[1]}::SOCKET"
        bench.tables["converter"]["address"] = address
        with pytest.raises(RigError, match=f"{address} cannot be reached"), bench.mount():
            pass
    assert not bench.source.driven


def test_a_missing_serial_port(bench, tmp_path):
    bench.tables["converter"]["address"] = f"ASRL{tmp_path}/tty::INSTR"
    with pytest.raises(RigError, match=r"cannot open ASRL.*No such file"), bench.mount():
        pass


def test_the_sweeps_so_far_come_with_the_error_and_the_rig_recovers(bench):
    bench.board.convert = SimulatedAdc(12, (0.0, 4.096), noise=0.6).convert
    bench.board_wire.spoil("READ", empty, after=200, times=3)
    with bench.mount() as adc:
        with pytest.raises(RigError) as raised:
            Estimator().run(adc)
        assert len(raised.value.sweeps) >= 1
        assert abs(adc.convert([1.0])[0] - 1000) < 5
