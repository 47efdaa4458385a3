import json
import re

import execnet
import pytest

from pytest_uglms.reporting.junit import properties
from pytest_uglms.reporting.record import to_record
from pytest_uglms.reporting.summary import Summary
from pytest_uglms.reporting.terminal import failure_message, measurement_table
from pytest_uglms.reporting.text import columns_of
from tests.reporting.made_up import (
    AWKWARD_NAMES,
    dead_result,
    make_result,
    measure,
    summarize,
    text_of,
)


def test_the_failure_message_gives_reason_cause_and_repeat():
    result = make_result(reason="INL limit exceeded: ...", findings=("bit 7 is heavy", "drift"))
    assert failure_message(summarize(result), "--uglms-seed 12").splitlines() == [
        "INL limit exceeded: ...",
        "  device sar8 #7 (simulated), 3,456 conversions; bit 7 is heavy",
        "  drift",
        "  repeat with --uglms-seed 12",
    ]


def test_the_failure_message_names_a_real_parts_serial():
    summary = summarize(dead_result(device="bench", simulated=False), part="SN12")
    assert failure_message(summary).endswith("\n  device bench (part SN12), 0 conversions")


def test_the_table_has_a_row_for_each_measurement():
    summaries = [
        summarize(make_result(2.5), index=1),
        summarize(),
        summarize(dead_result(), index=2),
    ]
    lines = measurement_table(summaries, width=120)
    assert [" ".join(line.text.split()) for line in lines] == [
        "test device INL DNL margin conversions time verdict",
        "test_linearity sar8 #7 1.00 -0.01/+0.01 +0.89 3,456 12 ms PASS",
        "test_linearity (run 2) sar8 #7 2.50 -0.03/+0.03 -0.50 3,456 12 ms FAIL",
        "test_linearity (run 3) sar8 #7 - -/- - 0 12 ms FAIL",
        "INL, DNL and margin are in LSB. Every device is simulated.",
    ]
    assert [line.tone for line in lines[1:4]] == ["green", "red", "red"]


def test_simulated_devices_are_marked_among_real_ones():
    real = summarize(make_result(device="bench", simulated=False))
    table = text_of(measurement_table([real, summarize()]))
    assert "sar8 #7 (sim)" in table
    assert "bench (sim)" not in table
    assert "(sim) marks a simulated device" in table
    assert "sim" not in text_of(measurement_table([real]))


@pytest.mark.parametrize("width", [80, 100, 200])
def test_the_table_fits_the_terminal_and_loses_no_figure(width):
    summaries = [
        summarize(make_result(2.0, device="部品" * 40 + " #7"), test="a.py::test_" + "long_" * 9),
        summarize(make_result(device="bench", simulated=False), test="b.py::test_it", part="SN1"),
    ]
    lines = measurement_table(summaries, width)
    assert max(columns_of(line.text) for line in lines) <= width
    text = " ".join(text_of(lines).split())
    assert re.search(r"a.py::test_(long_){9} 部品.* #7 \(sim\) 2.00 .* 12 ms INCONCLUSIVE", text)
    assert "b.py::test_it SN1 1.00 -0.01/+0.01 +0.89 3,456 12 ms PASS" in text


def test_a_short_name_shares_its_rows_line_at_80_columns():
    _, row, _ = measurement_table([summarize(make_result(device="sar16 #146068"))], 80)
    assert re.fullmatch("test_linearity +sar16 #146068 .* PASS", row.text)


@pytest.mark.parametrize("name", AWKWARD_NAMES, ids=range(len(AWKWARD_NAMES)))
def test_names_cannot_drive_the_terminal_or_break_xml(name):
    summary = summarize(dead_result(device=name, findings=(name,)), test=name, lot=name)
    message = failure_message(summary, name).split("\n")
    assert len(message) == 3
    rows = [line.text for line in measurement_table([summary])]
    assert all(map(str.isprintable, [*message, *rows, *dict(properties(summary)).values()]))


def test_junit_properties_hold_the_figures():
    first = dict(properties(summarize(make_result(2.5), lot="007")))
    assert first.items() >= {
        ("inl_max", "2.5"),
        ("verdict", "FAIL"),
        ("conversions", "3456"),
        ("lot", "007"),
        ("simulated", "true"),
    }
    second = dict(properties(summarize(dead_result(), index=1)))
    assert second["verdict_2"] == "FAIL"
    assert "inl_max_2" not in second


@pytest.mark.parametrize(
    "result", [make_result(), dead_result(device="\udcff")], ids=["good", "dead"]
)
def test_summaries_and_records_cross_to_the_xdist_controller(result):
    measurement = measure(result)
    summary = Summary.of(measurement)
    sent = [summary.to_json(), to_record(measurement)]
    assert execnet.loads(execnet.dumps(sent)) == json.loads(json.dumps(sent, allow_nan=False))
    assert repr(Summary.from_json(sent[0])) == repr(summary)
