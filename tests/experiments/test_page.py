"""Refreshing the documents from a run's files."""

import re

import pytest

from experiments import page
from experiments.tables import Table

TEXT = "Before.\n<!-- table speed -->\nold\n<!-- end -->\n![Speed](figures/speed.png)\n"
ROWS = """case,method,measure,value,ci95
1,EKF,error_m,0.16472,0.0022
10,EKF,error_m,1554.2,31.7
1,driven EKF,error_m,0.5,
2,plain,error_m,1.13,5
5,static,error_m,0.4,0.02
"""


def test_tables_and_plots_are_replaced_only_from_complete_results(tmp_path):
    document = tmp_path / "results.md"
    document.write_text(TEXT, "utf-8")
    results = page.RESULTS._replace(path=document)
    (tmp_path / "speed.csv").write_text(ROWS.replace("static", "other"), "utf-8")
    with pytest.raises(ValueError, match="static"):
        page.refresh(tmp_path, results)
    (tmp_path / "speed.csv").write_text(ROWS, "utf-8")
    with pytest.raises(FileNotFoundError, match=r"speed\.png"):
        page.refresh(tmp_path, results)
    page.refresh(tmp_path, results, only=["accuracy"])
    assert document.read_text("utf-8") == TEXT

    (tmp_path / "speed.png").write_bytes(b"plot")
    page.refresh(tmp_path, results)
    text = document.read_text("utf-8")
    assert "| EKF | 0.165 ± 0.002 |  |  | 1,554 ± 32 |\n| driven EKF | 0.500 |" in text
    assert re.sub(r"\n(\|.*\n)+\n", "old\n", text) == TEXT
    assert (tmp_path / "figures" / "speed.png").read_bytes() == b"plot"


def test_a_loss_is_marked_and_a_ratio_of_times_has_its_range(tmp_path):
    (tmp_path / "run.csv").write_text(
        "case,measure,value,low,high\nwon,to_best,0.9,,\nlevel,to_best,1.001,,\n"
        "lost,to_best,1.5,,\nlost,a / b,46,32,58\n",
        "utf-8",
    )
    rows = {case: {"case": case} for case in ("won", "level", "lost")}
    columns = {measure: {"measure": measure} for measure in ("to_best", "a / b")}
    assert page.render(Table("run", "", rows, columns), tmp_path).splitlines()[2:] == [
        "| won | 0.900 |  |",
        "| level | 1.00 |  |",
        "| lost | **1.50, loss** | 46.0 (32.0 to 58.0) |",
    ]


@pytest.mark.parametrize("document", [page.RESULTS, page.BENCHMARKS], ids=["results", "benchmarks"])
def test_a_page_has_every_table_once(document):
    marked = re.findall(r"<!-- table (\w+) -->", document.path.read_text("utf-8"))
    assert sorted(marked) == sorted(document.tables)
