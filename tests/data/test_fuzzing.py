"""Damaged tables load into sound numbers or raise InputError; nothing else may come out.

Set FUZZ_ROUNDS for a longer search.
"""

import io
import os
import random
import zipfile

import numpy as np
import pytest

from orchestrator.errors import InputError
from orchestrator.observe import Sampler

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "60"))
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

OBSERVATIONS = [
    "well,quantity,elevation [m],time [d],value,std,unit\nWK1,temperature,-300,,250.9,5.8,degC\n"
    "WK21,pressure,,91,13.4,0.26,MPa\nWK1,enthalpy,,0,1244,28,kJ/kg",
    "Well WK1\n\ndepth,pres,temp,use\nm,barg,degC,\n0,3.9,10.4,yes\n510,33.9,110,no\n700,50,200,",
    "Well,Date,Time,Flow (t/h),h (kJ/kg),h std\nWK1,13/01/2020,06:00,210,1250,5%\n"
    "WK21,2020-02-25,12:30,0,1310,",
    "WK1,,WK21,\ndepth_ft,T (F),tvd,T (K)\n100,150,200,360\n300,250,400,460",
    "name,x,y,z,year,temp_C,exclude\nspring,50,60,-70,2020.1,80,\nWK1,150,250,-300,2020.2,90,x",
]
WELLS = [
    "name,x,y,z,total_depth,feed_depth,datum\nWK1,150,250,0,900,450; 600,8\n"
    "WK21,420,130,0,800,650,",
    "well,x,y,z,md,inc,azi,tvd\nWK1,150,250,0,0,0,0,0\nWK1,150,250,0,400,10,370,398\n"
    "WK1,,,,800,20,30,",
    "well,x,y,z,feed_z\nWK1,150,250,0,-300\nWK1,160,250,-400,\nWK1,200,250,-800,",
    "well,x,y,z,bottom x,bottom y,td,feed top,feed bottom\nWK1,150,250,0,200,250,700,300,400",
]
ODD_CELLS = [
    *("", " ", '"', "-", "0", "-1", "1e17", "1e999", "1e-320", "nan", "inf", "1,234", "1.2.3", "٣"),
    *("#N/A", "#", "5 %", "3 ft", "9 d", "180", "90", "31/02/2020", "03/04/05", "9999-12-31 24:00"),
    *("0001-01-01", "25:61", "12:00+99", "Mar 2020", "\n", "\t", ";", "[", "(m)", "WK1", "Total"),
    *("well", "depth", "z", "x", "tvd", "std", "unit", "value", "quantity", "date", "time [y]"),
    *("temp", "bar", "pressure", "dip", "dx", "dy", "feed", "datum", "WK21 (degC)", "Ō", "x" * 300),
]
MODEL = {"time": {"stop": 1e7}, "source": [{"name": n, "cell": 0} for n in ("WK1", "WK21")]}


def damaged(table, rng):
    rows = [line.split(",") for line in table.split("\n")]
    for _ in range(rng.randint(1, 4)):
        row = rng.choice(rows)
        slot, odd = rng.randrange(len(row) or 1), rng.choice(ODD_CELLS)
        match rng.randrange(8):
            case 0:
                rows.insert(rng.randrange(len(rows)), list(row))
            case 1:
                del row[slot:]
            case 2:
                for other in rows:
                    del other[slot : slot + 1]
            case 3:
                for other in rows[1:]:
                    other[slot : slot + 1] = [odd]
            case 4:
                rows[0][slot : slot + 1] = [odd]
            case _:
                row[slot : slot + 1] = [odd]
    text = "\n".join(map(rng.choice(",,,,;\t ").join, rows))
    raw = text.encode(rng.choice(["utf-8"] * 5 + ["utf-16", "cp1252"]), errors="replace")
    return scratched(raw, rng) if rng.random() < 0.2 else raw


def scratched(raw, rng):
    cut = rng.randrange(len(raw) + 1)
    return raw[:cut] + rng.randbytes(rng.randrange(3)) + raw[cut + rng.choice([0, 1, 9, 9999]) :]


def survives(load, raw):
    """Whether the table loaded."""
    try:
        load(raw)
    except InputError:
        return False
    except Exception as error:
        error.add_note(f"The table was {raw!r}")
        raise
    return True


@pytest.fixture(scope="module")
def mesh(box):
    return box([0, 300, 600], [0, 200, 400], [-1000, -500, 0])


@pytest.mark.parametrize("seed", range(len(OBSERVATIONS)))
def test_damaged_observations_are_refused_or_sound(field, mesh, seed):
    wells, rng = field.wells(), random.Random(seed)

    def load(raw):
        found = field.observations(
            raw, wells, start="2020-01-01", correlation_length=50, thin_time="1 d"
        )
        models = {"natural_state": {}, "production": MODEL}
        found = Sampler(mesh, wells, found, models).observations
        used = found.use != "excluded"
        assert np.isfinite(found.value).all() and np.isfinite(found.points[used]).all()
        assert (found.std[used] ** 2 > 0).all() and found.noise is not None

    load(OBSERVATIONS[seed].encode())
    outcomes = {survives(load, damaged(OBSERVATIONS[seed], rng)) for _ in range(ROUNDS)}
    assert outcomes == {True, False}


@pytest.mark.parametrize("seed", range(len(WELLS)))
def test_damaged_wells_are_refused_or_sound(field, seed):
    rng = random.Random(seed)

    def load(raw):
        for well in field.wells(raw).values():
            assert np.isfinite(well.points_at(np.array([0, 5000]))).all()
            assert np.isfinite(well.feed_zones).all() and (np.diff(well.depths) > 0).all()

    load(WELLS[seed].encode())
    assert {survives(load, damaged(WELLS[seed], rng)) for _ in range(ROUNDS)} == {True, False}


def test_damaged_workbooks_are_refused_or_read(field, workbook):
    wells, rng = field.wells(), random.Random(0)
    sound = zipfile.ZipFile(io.BytesIO(workbook({"WK1": [["depth", "temp_C"], [100, 50.5]]})))
    parts = [name for name in sound.namelist() if name.startswith("xl/") and "theme" not in name]
    outcomes = set()
    for _ in range(ROUNDS):
        victim = rng.choice([*parts, "the archive"])
        with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
            for name in parts + [name for name in sound.namelist() if "rels/.rels" in name]:
                part = sound.read(name)
                archive.writestr(name, scratched(part, rng) if name == victim else part)
        raw = scratched(file.getvalue(), rng) if victim == "the archive" else file.getvalue()
        outcomes.add(survives(lambda raw: field.observations({"a.xlsx": raw}, wells), raw))
    assert outcomes == {True, False}
