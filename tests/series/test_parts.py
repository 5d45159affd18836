"""Headings that span several columns, each engine's own column, and the lines that a refusal gives to paste."""

import numpy as np
import openpyxl
import pytest
import yaml
from pytest import approx

from controller.errors import InputError
from controller.files.sheet import no_progress
from controller.series.batch import read_all, read_options
from controller.series.export import join
from controller.series.reader import read_log
from controller.site.model import Site
from tests import build
from tests.series.made import load, log, table, times

LOAD = load(24)
BIG, SMALL = np.where(LOAD > 2, LOAD, 0), np.where(LOAD > 2, 0, LOAD)


def pasted(error):
    return yaml.safe_load(error.value.remedy.partition("\n")[2])["simulation"]


@pytest.mark.parametrize(
    ("head", "shares"),
    [
        ("time,Load (kW),,\n,L1,L2,L3", (0.2, 0.3, 0.5)),
        ("time,Load (kW),Load (kW),Load (kW)\n,Phase A,Phase B,Phase C", (0.2, 0.3, 0.5)),
        ("time,Load,,\n,1,2,ALL\n,W,W,W", (400, 600, 1000)),
        ("time,Load (kW),,\n,1,2,3", (0.2, 0.3, 0.5)),
        ("time,Load,,\n,kVA,kW,kvar", (2, 1, 3)),
        (",Load (kW),,\ntime,L1,L2,L3", (0.2, 0.3, 0.5)),
    ],
)
@pytest.mark.parametrize("columns", [{}, {"load_kw": "Load"}])
def test_the_parts_of_a_power_add_up(tmp_path, head, shares, columns):
    text = table(head, times(24), *(share * LOAD for share in shares))
    assert log(tmp_path, text, columns=columns).columns["load_kw"] == approx(LOAD)


def test_a_merged_cell_at_the_end_of_a_workbooks_row(tmp_path):
    book = openpyxl.Workbook()
    for row in [["time", "Load (kW)"], [None, "L1", "L2"], *zip(times(24), LOAD / 4, 3 * LOAD / 4, strict=True)]:
        book.active.append(row)
    book.active.merge_cells("B1:C1")
    book.save(tmp_path / "s.xlsx")
    assert read_log(Site(name="x"), [tmp_path / "s.xlsx"]).columns["load_kw"] == approx(LOAD)


@pytest.mark.parametrize(("under", "part"), [("\n,min,mean,max", "mean"), ("", "column 2")])
def test_unlike_parts_are_refused_until_one_is_named(tmp_path, under, part):
    text = table(f"time,Load (kW),,{under}", times(24), LOAD / 2, LOAD, 2 * LOAD)
    with pytest.raises(InputError, match="stands over 3 columns") as error:
        log(tmp_path, text)
    assert log(tmp_path, text, **pasted(error)).columns["load_kw"] == approx(LOAD / 2)
    for chosen in (f"Load > {part}", f"Load (kW) {part}"):
        assert log(tmp_path, text, columns={"load_kw": chosen}).columns["load_kw"] == approx(LOAD)


def test_remarks_beside_a_column_are_no_part_of_it(tmp_path):
    text = table("time,load_kw,", times(24), LOAD, ["checked", 5, *[""] * 22])
    assert log(tmp_path, text).columns["load_kw"] == approx(LOAD)


def test_a_refusal_shows_the_real_headings_and_lines_that_read_the_file(tmp_path):
    head = "Logger,Plant one,Firmware two,Exported today\nv1,Tension [V],Sortie: totale [W]\n,C101,C102"
    text = table(head, times(24), 230 + LOAD, 1000 * LOAD)
    with pytest.raises(InputError, match=r"Its headings are 'v1', 'Tension") as error:
        log(tmp_path, text)
    assert log(tmp_path, text, **pasted(error)).columns["load_kw"] == approx(LOAD)


def test_gas_is_not_read_as_the_load(tmp_path):
    with pytest.raises(InputError, match="is in m3"):
        log(tmp_path, table("time,Usage,Unit,Meter", times(24), LOAD, ["m3"] * 24, ["A7"] * 24))


def test_a_count_that_stands_still_beside_one_that_rises_is_no_power(tmp_path):
    text = table("time,load_kw,Import kWh,Export kWh", times(6), LOAD[:6], [32.1] * 6, [1, 2, 3, 4, 5, 6])
    assert joined(tmp_path, {"s.csv": text})[0]["grid_kw"][:5] == approx(-1)


def joined(folder, files, names=("big", "small"), **columns):
    units = [build.generator(name=name) for name in names]
    site = Site.model_validate({"name": "x", "generators": units, "simulation": {"columns": columns}})
    options = read_options(site, site.simulation)
    for name, text in files.items():
        (folder / name).write_text(text)
    exports = read_all([folder / name for name in files], options, no_progress)
    return join(exports, options, [])[1], " ".join(note for export in exports for note in export.notes)


@pytest.mark.parametrize(
    ("head", "columns", "is_by_order"),
    [
        ("big_kw,small_kw", {}, False),
        ("Big (kW),Small Power (kW)", {}, False),
        ("X,Y", {"big_kw": "X", "small_kw": "Y"}, False),
        ("Big,Small", {"generator_kw": ["Small", "Big"]}, False),
        ("X,Y", {"generator_kw": ["X", "Y"]}, True),
        ("Generator 1 (kW),Generator 2 (kW)", {}, True),
        ("Genset 1 Power,Genset 2 Power", {}, True),
    ],
)
def test_each_engines_own_column(tmp_path, head, columns, is_by_order):
    values, notes = joined(tmp_path, {"s.csv": table(f"time,load_kw,{head}", times(24), LOAD, BIG, SMALL)}, **columns)
    assert (values["big_kw"], values["small_kw"]) == (approx(BIG), approx(SMALL))
    assert ("in the site file's order" in notes) == is_by_order


def test_engines_in_files_of_their_own(tmp_path):
    files = {"a.csv": table("time,load_kw,X", times(24), LOAD, BIG), "b.csv": table("time,Y", times(24), SMALL)}
    values, _ = joined(tmp_path, files, generator_kw=["X", "Y"])
    assert (values["small_kw"], values["generator_kw"]) == (approx(SMALL), approx(LOAD))


def test_homers_engines(tmp_path):
    head = "Time,AC Primary Load,Gen50 Power Output,Gen50 Fuel,Gen10 Power Output,Gen10 Fuel"
    values, _ = joined(tmp_path, {"s.csv": table(head, times(24), LOAD, BIG, BIG / 3, SMALL, SMALL / 3)})
    assert (values["big_kw"], values["small_kw"]) == (approx(BIG), approx(SMALL))


def test_an_engine_called_diesel_is_not_the_sum_of_all(tmp_path):
    text = table("time,load_kw,Diesel (kW),Spare (kW)", times(24), LOAD, BIG, SMALL)
    values, _ = joined(tmp_path, {"s.csv": text}, ("diesel", "spare"))
    assert values["diesel_kw"] == approx(BIG)
    assert "generator_kw" not in values


@pytest.mark.parametrize("columns", [{}, {"generator_kw": ["Genset L1", "Genset L2"]}])
def test_phases_are_not_engines(tmp_path, columns):
    text = table("time,load_kw,Genset L1,Genset L2", times(24), LOAD, BIG, SMALL)
    values, _ = joined(tmp_path, {"s.csv": text}, **columns)
    assert values["generator_kw"] == approx(LOAD)
    assert "big_kw" not in values
