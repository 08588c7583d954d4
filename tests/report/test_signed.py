"""The report that is signed: its clauses, the supplier's sentence, and the review."""

import hashlib
import re
from dataclasses import replace

import numpy as np
import pytest
from osgeo import ogr

from rsiqa_plugin import accept, write_layer, write_report
from rsiqa_plugin.core.qc.faults import FAULTS_BY_ID, INDICATORS
from rsiqa_plugin.core.qc.ledger import Check, CheckOutcome, Measurements, settle_check
from rsiqa_plugin.core.qc.requirement import Requirement
from rsiqa_plugin.core.qc.wording import describe_defect, describe_shift
from rsiqa_plugin.core.score import index_by_key
from rsiqa_plugin.inspection.clauses import build_clause_section
from rsiqa_plugin.inspection.engine import SCORES
from tests.support.deliveries import write_tile

SCORES_BY_KEY = index_by_key(SCORES)


def settle(requirement, value):
    return settle_check(requirement, Measurements({requirement.key: value}))


def find_numbers(text):
    return [float(number) for number in re.findall(r"\d+(?:\.\d+)?", text)]


@pytest.mark.parametrize("key", INDICATORS)
def test_the_suppliers_sentence_has_the_value_and_the_limit_and_no_key(key):
    sentence = describe_defect(settle(Requirement(key, highest=0.25), 0.5), SCORES_BY_KEY)
    assert find_numbers(sentence)[-2:] == ([50, 25] if INDICATORS[key].is_fraction else [0.5, 0.25])
    assert key not in sentence


def test_a_value_is_never_rounded_onto_its_limit():
    sentence = describe_defect(settle(Requirement("BLUR_SIGMA", highest=1.6), 1.60004), SCORES_BY_KEY)
    assert find_numbers(sentence) == [1.60004, 1.6]


def test_each_quadrant_has_a_direction_of_its_own():
    shifts = {describe_shift(3 * x, 4 * y, in_metres=True) for x in (1, -1) for y in (1, -1)}
    assert [find_numbers(shift) for shift in shifts] == [[3, 4]] * 4


def test_clauses_follow_from_the_rows_with_the_contracts_own_first():
    inherited = Requirement("BLUR_SIGMA", highest=1.6)
    written = Requirement("RMSE_H", highest=2, location="order.txt, line 4")
    ordered = Check(FAULTS_BY_ID["format"], CheckOutcome.MET, clause="Layout", required="COG", measured="COG")
    ledgers = [[settle(inherited, 0.5), settle(written, rmse), ordered] for rmse in (1, 3, 1.5)]
    own, standard = build_clause_section(ledgers, SCORES_BY_KEY, "").tables
    layout, position = own.rows
    assert layout[:3] == ["Layout", "COG", "COG"] and written.location in position[0]
    assert [find_numbers(cell) for cell in position[1:]] == [[2], [1, 3], [1, 2]]
    assert (own.marks, standard.marks) == (["", "bad"], [""])

    ledgers[1][1] = replace(ledgers[1][1], outcome=CheckOutcome.DISMISSED)
    assert build_clause_section(ledgers, SCORES_BY_KEY, "").tables[0].marks == ["", ""]


def punch(values):
    values = np.maximum(values, 1)
    values[:, 40:80, 40:80] = 0
    return values


@pytest.mark.slow
def test_the_report_shows_the_review_as_text_with_ids_and_checksums(tmp_path):
    folder = tmp_path / "delivery"
    write_tile(folder, 0, 0, change=punch, nodata=0)
    limits = tmp_path / "order.txt"
    limits.write_text("based_on = none\nHOLE_FRACTION = fail over 1 %\n")
    faults = tmp_path / "faults.gpkg"
    first = accept(folder, specification=limits)
    write_layer(first, faults, "faults")
    dataset = ogr.Open(str(faults), 1)
    dataset.ExecuteSQL("UPDATE faults SET DECISION = 'DISMISSED', COMMENT = '<b>=1+1', REVIEWER = 'A. Heron'")
    dataset = None

    write_report(accept(folder, specification=limits, decisions=faults), tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    (row,) = [row for row in report.split("<tr") if first.defects[0].id in row]
    assert row.startswith(' class="quiet"') and "A. Heron" in row and "&lt;b&gt;=1+1" in row
    assert hashlib.sha256((folder / "r0c0.tif").read_bytes()).hexdigest() in report
    assert 'class="signing"' in report and str(tmp_path) not in report
