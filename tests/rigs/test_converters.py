"""Converters over VISA: transports, reply formats and codings."""

import numpy as np
import pytest

from pytest_uglms import ConfigError, RigError
from tests.rigs.bench import CODES, LEVELS, ideal, serve_pty

ENCODINGS = {
    "straight": ({}, lambda codes: codes),
    "signed": ({"coding": "twos-complement"}, lambda codes: codes - 2048),
    "twos as unsigned": ({"coding": "twos-complement"}, lambda codes: codes ^ 0x800),
    "left, status bits": ({"left_justified_in": 16}, lambda codes: codes << 4 | 0b0101),
    "left, signed": (
        {"coding": "twos-complement", "left_justified_in": 16},
        lambda codes: (codes - 2048) << 4,
    ),
    "left, twos as unsigned": (
        {"coding": "twos-complement", "left_justified_in": 24},
        lambda codes: (codes ^ 0x800) << 12,
    ),
}


@pytest.mark.parametrize(("keys", "encode"), ENCODINGS.values(), ids=ENCODINGS)
def test_coding(bench, keys, encode):
    bench.tables["converter"] |= keys
    bench.board.convert = lambda volts: encode(ideal(volts))
    with bench.mount() as adc:
        assert adc.convert([0.0, *LEVELS, 4.096]).tolist() == [0, *CODES, 4095]


def test_bipolar_offset_binary(bench):
    bench.tables["converter"]["coding"] = "offset-binary"
    bench.board.convert = lambda volts: ideal(volts + 2.048)
    with bench.mount(input_range=(-2.048, 2.048)) as adc:
        assert adc.convert(LEVELS - 2.048).tolist() == CODES


@pytest.mark.parametrize("word", [4096, -1])
def test_a_word_that_does_not_fit_the_coding(bench, word):
    bench.board.convert = lambda volts: np.full(len(volts), word)
    message = f"gave {word}, which does not fit 12 bits, unsigned; --uglms-check-rig"
    with bench.mount() as adc, pytest.raises(RigError, match=message):
        adc.convert(LEVELS)


def test_a_word_narrower_than_the_profile(bench):
    bench.tables["converter"]["left_justified_in"] = 16
    with pytest.raises(ConfigError, match="is 16, but the profile's converter has 18 bits"):
        bench.mount(bits=18)


@pytest.mark.parametrize("serial", [False, True])
@pytest.mark.parametrize(("reply", "word"), [("u16be", ">u2"), ("u16le", "<u2"), ("i32le", "<i4")])
def test_blocks_may_hold_line_feeds(make_bench, serial, reply, word):
    bench = make_bench(serial=serial)
    bench.board.block_word = word
    bench.tables["converter"] |= {"reply": reply, "commands": {"read": "BLOCK? {count}"}}
    codes = [0x0A0A] * 20 + [0x0D0A, 0x000A, 0x0FFF]
    with bench.mount() as adc:
        assert adc.convert((np.array(codes) + 0.5) / 1000).tolist() == codes


def test_a_block_without_a_terminator(bench):
    def board(message):
        return bench.board.handle(message) + (b"" if b"BLOCK" in message else b"\n")

    bench.tables["converter"] = bench.table("visa", serve_pty(board, line_end=b"")) | {
        "reply": "u16be",
        "block_terminated": False,
        "commands": {"read": "BLOCK? {count}"},
    }
    with bench.mount() as adc:
        assert adc.convert(LEVELS).tolist() == CODES


@pytest.mark.parametrize(
    ("line_end", "keys"), [(b"\r\n", {}), (b"\n\r", {}), (b"\r", {"read_termination": "CR"})]
)
def test_serial_line_ends(bench, line_end, keys):
    table = bench.table("visa", serve_pty(bench.board.handle, line_end))
    bench.tables["converter"] = table | keys | {"baud_rate": 115_200}
    with bench.mount() as adc:
        assert adc.convert(LEVELS).tolist() == CODES


@pytest.mark.parametrize(
    "reply", [b"5,6,7", b"5 6\t7", b" 5; 6; 7", b"5,6,7,", b"+5.0E+00,+6.,7", b"0x5,0X06,0x007"]
)
def test_text_replies(bench, reply):
    bench.board_wire.spoil("READ", lambda handle, message: reply)
    with bench.mount() as adc:
        assert adc.convert([1.0] * 3).tolist() == [5, 6, 7]


@pytest.mark.parametrize(
    ("keys", "queries"),
    [
        ({"max_count": 2}, ["READ? 2", "READ? 1"]),
        ({"commands": {"read": "READ?"}}, ["READ?"] * 3),
    ],
)
def test_a_small_buffer(bench, keys, queries):
    bench.tables["converter"] |= keys
    with bench.mount() as adc:
        assert adc.convert([1.0005] * 3).tolist() == [1000] * 3
    assert [message for message in bench.board.received if "READ" in message] == queries


@pytest.mark.filterwarnings("error")
def test_a_reply_longer_than_one_read(bench):
    bench.tables["converter"]["max_count"] = 5000
    bench.board_wire.spoil("READ", lambda handle, message: b",".join([b"1234"] * 5000))
    with bench.mount() as adc:
        assert adc.convert([1.0] * 5000).tolist() == [1234] * 5000


def test_discard_hides_a_pipeline(bench):
    pipeline = [0, 0]

    def delayed(volts):
        pipeline.extend(ideal(volts))
        return np.array([pipeline.pop(0) for _ in volts])

    bench.board.convert = delayed
    bench.tables["converter"]["discard"] = 2
    with bench.mount() as adc:
        assert adc.convert(LEVELS).tolist() == CODES


def test_a_boot_banner_and_replies_to_the_setup_are_dropped(make_bench):
    bench = make_bench(serial=True)
    bench.board_wire.spoil("*IDN?", lambda handle, message: b"Booting\nReady\n" + handle(message))
    bench.tables["converter"]["setup"] = ["*CLS", "*OPC?"]
    with bench.mount() as adc:
        assert adc.convert(LEVELS).tolist() == CODES
        assert adc.info.details["converter"] == bench.board.identity
        assert "repeated sweeps" not in adc.info.details


@pytest.mark.parametrize("prompt", [b"", b"uart:~$ "])
@pytest.mark.parametrize("keys", [{}, {"reply": "u16be", "commands": {"read": "BLOCK? {count}"}}])
def test_a_console_that_echoes(bench, prompt, keys):
    def console(message):
        reply = bench.board.handle(message)
        return message + b"\r\n" + (reply + b"\r\n" if reply else b"") + prompt

    table = bench.table("visa", serve_pty(console, line_end=b""))
    bench.tables["converter"] = table | keys | {"setup": ["*OPC?", "*CLS"]}
    with bench.mount() as adc:
        assert adc.convert(LEVELS).tolist() == CODES
        assert adc.info.details["converter"] == bench.board.identity
        assert "repeated sweeps" not in adc.info.details


@pytest.mark.parametrize("surplus", [0, 1])
def test_one_code_a_line(bench, surplus):
    def one_a_line(handle, message):
        extra = b"7\n" * surplus if bench.board_wire.spoiled == 1 else b""
        return extra + handle(message).replace(b",", b"\r\n")

    bench.tables["converter"]["reply"] = "lines"
    bench.board_wire.spoil("READ", one_a_line, times=99)
    with bench.mount() as adc:
        assert adc.convert(LEVELS).tolist() == CODES


def test_firmware_with_no_identity(make_bench):
    bench = make_bench(serial=True)
    bench.tables["converter"]["commands"] = {"identify": ""}
    with bench.mount() as adc:
        assert adc.convert(LEVELS).tolist() == CODES
    assert "*IDN?" not in bench.board.received
