"""Ratings, open elements and connections that are easily misread."""

import locale

import numpy as np
import pytest
from dss_feeders import feeder, line

import hubframe as hf
from hubframe.network.opendss.read import read_opendss


def read(folder, text, **fields):
    return read_opendss(hf.Network(**feeder(folder, text, **fields)), folder / "feeder.dss")


@pytest.mark.parametrize(("written", "amps"), [("400", 400), ("4e2", 400), ("4000", 4000)])
def test_a_rating_is_that_lines_alone(tmp_path, written, amps):
    grid = read(tmp_path, line("22", "c", more=f"normamps={written}"))
    ratings = {own.element: own.rating_a for own in grid.conductors}
    assert ratings["line.22_c"] == amps and np.isnan(ratings["line.a_22"])


def test_an_opened_load_is_left_out(tmp_path):
    loads = "New Load.on bus1=22 kv=10 kw=3\nNew Load.off bus1=22 kv=10 kw=9\nOpen Load.off 1\n"
    assert [load.name for load in read(tmp_path, loads).loads] == ["load_on"]
    assert not any(command.startswith("open") for command in read(tmp_path, loads).commands)
    with pytest.raises(hf.InputError, match=r"one conductor of load\.on cannot be opened"):
        read(tmp_path, loads + "Open Load.on 1 2\n")
    with pytest.raises(hf.InputError, match=r"load\.off was opened earlier"):
        read(tmp_path, loads + "Close Load.off 1\n")


def test_what_cannot_be_modelled_is_refused(tmp_path):
    with pytest.raises(hf.InputError, match="LoadMult"):
        read(tmp_path, "Set year=5\n")
    text = "New Reactor.earth bus1=22.4 phases=1 r=1 x=0\nNew Generator.g bus1=22.2 phases=1 kv=5.77 kw=8\n"
    with pytest.raises(hf.InputError, match=r"generator\.g lies between a phase and the ground"):
        read(tmp_path, text)
    assert read(tmp_path, text, generators=[{"drop": True}]).injections == ()


def test_reading_leaves_the_locale_of_numbers_alone(tmp_path):
    read(tmp_path, "")
    assert locale.setlocale(locale.LC_NUMERIC) == "C"
