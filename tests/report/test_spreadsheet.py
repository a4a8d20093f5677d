import csv
import io
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cemads.errors import ParameterError
from cemads.problem import Failure, Output, Role, Variable
from cemads.report.spreadsheet import csv_text


def cells(*histories):
    return list(csv.reader(io.StringIO(csv_text(histories))))


def test_the_table_holds_the_history_exactly_and_serves_as_a_warm_start(cemads, project):
    first = json.loads(cemads("run", "p.yaml", "--json", "--workers", 2).stdout)
    assert cemads("report", "p.yaml", "--csv").stdout == "p.runs/1/history.csv\n"
    rows = list(csv.DictReader((project / "p.runs/1/history.csv").read_text().splitlines()))
    numbers = [[float(row[name] or "nan") for name in ("a", "b", "lift", "load")] for row in rows]
    np.testing.assert_array_equal(numbers, np.loadtxt(project / "p.runs/1/history.txt"))
    assert [row["status"] for row in rows].count("failed") == first["failures"] > 0
    again = cemads("run", "p.yaml", "--json", "--set", "warm_start=p.runs/1/history.csv", "--set", "max_bb_eval=1")
    assert json.loads(again.stdout)["known_evaluations"] == 40


def test_text_is_never_a_formula_and_numbers_stay_numbers(stored):
    variables = [Variable("=a", -9, 9, granularity=1), Variable("flag", values=("-O2", "@x", 'a,"b"'))]
    rows = [([-3, 0], -1.5), ([1, 1], Failure("=exit", "1,2\n=3")), ([2, 2], 0.1)]
    assert cells(stored(rows, variables)) == [
        ["evaluation", "'=a", "flag", "f", "status", "violation", "source", "seconds", "failure"],
        ["1", "-3", "'-O2", "-1.5", "feasible", "0.0", "poll", "1.5", ""],
        ["2", "1", "'@x", "", "failed", "", "poll", "1.5", "'=exit: 1,2\n=3"],
        ["3", "2", 'a,"b"', "0.1", "feasible", "0.0", "poll", "1.5", ""],
    ]


def test_our_columns_give_way_to_the_users_names(stored):
    header = cells(stored([], [Variable("source")], [Output("seconds", Role.MINIMIZE)]))[0]
    assert header == ["evaluation", "source", "seconds", "status", "violation", "source_", "seconds_", "failure"]


def test_accents_get_the_mark_that_excel_needs(stored):
    assert csv_text([stored([], [Variable("épaisseur")])]).startswith("\ufeffevaluation,épaisseur")


def test_several_runs_share_a_table_if_their_columns_agree(stored, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = cells(stored([(1, 2)]), stored([(3, 4)]))
    assert [row[:3] for row in table] == [["run", "evaluation", "a"], ["run1", "1", "1.0"], ["run2", "1", "3.0"]]
    with pytest.raises(ParameterError, match="different variables"):
        cells(stored([]), stored([], [Variable("b")]))


@pytest.mark.parametrize(
    ("arguments", "written"),
    [(["--csv", "run1"], "run1/history.csv"), (["run1", "--csv", "t.csv"], "t.csv"), (["run1", "--csv", "-"], None)],
)
def test_where_the_table_goes(cemads, stored, tmp_path, arguments, written):
    history = stored([(1, 2)])
    done = cemads("report", *arguments)
    assert ((tmp_path / written).read_text() if written else done.stdout) == csv_text([history])


@given(st.text(st.characters(exclude_categories=["Cs"]), min_size=1))
def test_no_word_breaks_out_of_its_cell(stored, word):
    _, row = cells(stored([(0, 1)], [Variable("v", values=(word,))]))
    assert len(row) == 8
    assert not row[1].lstrip().startswith(("=", "+", "-", "@"))
