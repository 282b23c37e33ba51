"""CSV as people save it gives the clean file's samples, or a message that names the cause."""

import math

import numpy as np
import pytest

from supervisory_observer import SupervisoryObserverError
from supervisory_observer.data.logs.log import ColumnRule, Request
from supervisory_observer.data.logs.opening import read_log

ROWS = [(k * 0.002, 0.125 * k - 1, 1234.5 - k) for k in range(12)]


def text(header="time,position,effort", row="{t:.3f},{q},{u}", end="\n"):
    lines = [row.format(t=t, q=q, u=u, k=k, ms=2 * k) for k, (t, q, u) in enumerate(ROWS)]
    return end.join([*filter(None, [header]), *lines]) + end


@pytest.fixture
def read(tmp_path):
    def run(content, *rules, encoding="utf-8", joints=("elbow",), **more):
        (tmp_path / "log.csv").write_bytes(content.encode(encoding))
        request = Request(joints, rules=tuple(map(ColumnRule.parse, rules)), **more)
        run.warnings = []
        (batch,) = read_log(tmp_path / "log.csv", request, run.warnings.append)
        stamps, table = batch.of("elbow", ["position", "effort"])
        return np.column_stack([(stamps - stamps[0]) * 1e-9, table])

    return run


SEMICOLONS = text().replace(",", ";")
FORMS = {
    "windows": text(end="\r\n"),
    "old mac": text(end="\r"),
    "tabs": text().replace(",", "\t"),
    "spaces": text().replace(",", "   "),
    "decimal commas": SEMICOLONS.replace(".", ","),
    "quoted decimal commas": text(row='"{t:.3f}";"{q}";"{u}"').replace(".", ",").replace(";", ","),
    "thousands": text("time;position;effort", "{t:.3f};{q};{u:,}"),
    "separator line": "sep=;\n" + SEMICOLONS,
    "letter case": text(" Time , POSITION ,Torque"),
    "title": "Run 7, 2026\n\n" + text(),
    "comment": text("# time,position,effort"),
    "empty rows": text(end="\n,,\n\n"),
    "trailing separators": text(end=",\n"),
    "other columns": text("note,effort,time,position", "a b,{u},{t},{q}"),
    "units": text("time (ms),position [rad],effort_Nm", "{ms},{q},{u}"),
    "row of units": text("time,position,effort\nms,rad,N*m", "{ms},{q},{u}"),
    "nanoseconds": text(row="1700000000{ms:03}000000,{q},{u}"),
    "seconds since 1970": text(row="1700000000.{ms:03},{q},{u}"),
    "iso dates": text(row="2026-03-01T12:00:00.{ms:03}+01:00,{q},{u}"),
    "local dates": text(row="01/02/2026 1:59:07.{ms:03} PM,{q},{u}"),
    "named joint": text("time,elbow/position,elbow/effort"),
    "plotjuggler": text(
        "__time,/js/header/stamp,/js/elbow/position,/js/elbow/effort,/imu/x",
        "9{k:02}.1,{t:.3f},{q},{u},\n9{k:02}.2,,,,7",
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_common_form_gives_the_clean_samples(read, form):
    np.testing.assert_allclose(read(FORMS[form]), ROWS, atol=1e-12)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_any_common_encoding_is_read_and_degrees_are_converted(read, encoding):
    found = read(text("time,position [\N{DEGREE SIGN}],effort"), encoding=encoding)
    np.testing.assert_allclose(found, np.array(ROWS) * [1, math.pi / 180, 1])


def test_columns_without_a_header_are_given_by_number(read):
    found = read(text("", "{u},{t:.3f},{q}"), "time=1", "position=2", "effort=0*-2")
    np.testing.assert_allclose(found, np.array(ROWS) * [1, 1, -2])


def test_the_sample_time_settles_the_unit_of_time_and_that_is_said(read):
    np.testing.assert_allclose(read(text(row="{ms},{q},{u}"), sample_time=0.002), ROWS)
    assert "taken to be in ms" in read.warnings[0]


def test_a_last_row_cut_short_is_left_out_with_a_warning(read):
    assert len(read(text()[:-9])) == len(ROWS) - 1
    assert "cut short" in read.warnings[0]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "it is empty"),
        ('<img src="' + "x" * 200_000 + '">', "no rows of numbers"),
        ("\0\1\2" * 50 + "x", "neither a bag|no rows"),
        ("time,position,effort\n", "no rows of numbers"),
        (text(""), "no column for effort.*number from 0.*Choices: 0, 1, 2"),
        (text("time,position,efort"), "no column for effort.*Did you mean 'efort'"),
        (text("time,wrist/position,wrist/effort"), "no joint 'elbow'.*Choices: wrist"),
        (text("time,position,effort [A]"), "is in 'A'"),
        (text("time,position,Position,effort", "{t},{q},{q},{u}"), "mean the same"),
        (text("time;position;effort", "{k};1,250;2,500"), "decimals or thousands"),
        (text(row="{k}000000000,{q},{u}"), "unit is not clear"),
        (text().replace("-0.5", "oops"), "line 6 has 'oops' under 'position'"),
        (text().replace(",-0.5", ""), "line 6 has fewer cells"),
        (text().replace("-0.5", "-0,5"), "line 6 has 4 cells"),
        (text(row="{t},{q},nan"), "no effort"),
    ],
    ids=lambda value: value[:24],
)
def test_an_unusable_table_is_refused_with_its_cause(read, content, words):
    with pytest.raises(SupervisoryObserverError, match=f"log.csv: .*({words})"):
        read(content, sample_time=0.02)


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ("efort=effort", "Did you mean 'effort'"),
        ("effort=x", "no column 'x'"),
        ("effort=effort*k", "no usable factor"),
    ],
)
def test_a_wrong_column_rule_is_refused(read, rule, words):
    with pytest.raises(SupervisoryObserverError, match=words):
        read(text(), rule)
