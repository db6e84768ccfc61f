"""Histories, from the operator's tables to a forecast, by geoeki's commands alone.

    python benchmarks/history.py wairakei FILES DIR [--until YEAR] [--logs] [--particles J]
    python benchmarks/history.py plant RUN
    python benchmarks/history.py brady FILES DIR
    python benchmarks/history.py synthetic DIR [--truth N]
    python benchmarks/history.py cost DIR

The same command resumes. For `wairakei`, FILES is as in field.py, with a folder `history` of
the field's yearly production and pressure (David Dempsey, CC BY 4.0) and a table of feeds. Which
wells took what is invented. `plant` sizes a plant on such a run, and ranks three sites. For
`brady`, it holds the files of the PoroTomo test of March 2016
(Geothermal Data Repository submissions 828 and 917).
"""

import argparse
import json
import os
import time
from itertools import product
from pathlib import Path

import numpy as np
from field import init as init_wairakei
from scores import EXAMPLE, cpu_seconds, crps, draws, geoeki, held

from orchestrator import load_problem, open_run
from orchestrator.tables.history_tables import read_history

SHARES = {"PW 27": 0.2, "PW 28": 0.2, "PW118": 0.2}
SHARES |= dict.fromkeys(("PE 45", "P 215", "P 207", "P 222"), 0.1)
PLAN = """years = 25
plant = {separator_pressure = "6 bara", steam_per_megawatt = "2 kg/s"}
""" + "".join(f'[wells."{well}"]\n' for well in SHARES)
PROFILE: list[str] = []  # the options that say where to run
GAUGES = ("56A-1", "81B-1", "SP-2")


def each(option: str, *values: object) -> list[object]:
    return [part for value in values for part in (option, value)]


def append(problem: Path, text: str) -> None:
    with (problem / "problem.toml").open("a") as file:
        file.write(f"\n{text}")


def invert(problem: Path, particles: int):
    folder = problem.with_name(f"run-{problem.name}")
    before = os.times()
    print(geoeki("run", problem, "--out", folder, "--particles", particles, *PROFILE), flush=True)
    run, spent = open_run(folder), np.subtract(os.times(), before)
    summaries = (json.loads(file.read_text()) for file in folder.glob("iterations/*/summary.json"))
    busy = 3600 * sum(summary["core_hours"] for summary in summaries)
    print(
        f"{run.method}: {cpu_seconds(run):.0f} CPU s in simulations and Jacobians, which ran for "
        f"{busy:.0f} s in all; this command took {spent[2:4].sum():.0f} CPU s, in {spent[4]:.0f} s "
        "by the clock"
    )
    return run


def score(run, chosen: np.ndarray, name: str) -> None:
    """Of some rows of pressure, in bar."""
    last, values = run.iterations[-1], run.problem.observations.value[chosen] / 1e5
    models, ranges = (
        found[last.succeeded][:, chosen] / 1e5 for found in (last.predictions, run.predictive)
    )
    each, mean = (np.sqrt(np.mean((x - values) ** 2)) for x in (models, models.mean(axis=0)))
    print(
        f"{name}: {chosen.sum()} rows; the models miss by {each:.3f} bar rms, and their mean by "
        f"{mean:.3f}; "
        f"{held(ranges, values):.0f} % inside, CRPS {crps(ranges, values):.3f} bar, "
        f"range {3.92 * ranges.std(axis=0, ddof=1).mean():.2f} bar wide"
    )


def wairakei(files: Path, folder: Path, until: int | None, logs: bool, particles: int) -> None:
    problem, given = (
        folder / f"wairakei-{until or 'all'}{'-logs' if logs else ''}",
        files / "history",
    )
    if not problem.exists():
        shares, drawdown = folder / "shares.csv", folder / "drawdown.csv"
        shares.write_text("well,share\n" + "".join(f"{w},{x}\n" for w, x in SHARES.items()))
        (_, first), *rows = np.loadtxt(given / "pressure.csv", delimiter=",", skiprows=1)
        lines = (f"PW 27,{year:.0f},{first - bar:.2f}\n" for year, bar in rows)
        drawdown.write_text("well,year,drawdown [bar]\n" + "".join(lines))
        tables = each("--history", given / "production.csv", shares)
        tables += each("--observations", drawdown, *[files / "logs.csv"] * logs)
        init_wairakei(files, problem, "--wells", given / "feeds.csv", *tables)
        if until:
            append(problem, f'[[observations.hold_out]]\ntime = ["{until}-06-01", "2020-01-01"]\n')
    run = invert(problem, particles)
    rows = run.problem.observations
    score(run, rows.fitted & (rows.quantity == "drawdown"), "Fitted")
    if until:
        years = 1953 + np.round(rows.time / (365.25 * 86400))
        score(run, (until < years) & (years <= until + 10), "The next ten years")
    else:
        (plan := folder / "plan.toml").write_text(PLAN)
        print(geoeki("forecast", run.path, plan, *PROFILE))


def plant(run: Path) -> None:
    """The seven wells, and 18 make-up wells on a grid of 600 m across the borefield."""
    plan, wells, sites = (run.parent / name for name in ("more.toml", "more.csv", "sites.csv"))
    places = product(range(2775400, 2778500, 600), range(6281800, 6283100, 600))
    rows = (f"N{n + 1},{x},{y},400,600,1000,8,yes\n" for n, (x, y) in enumerate(places))
    header = "name,x,y,z,feed_top [m],feed_bottom [m],wellhead_pressure [bara],make_up\n"
    wells.write_text(header + "".join(rows))
    plan.write_text(f'wells_table = "{wells.name}"\n{PLAN}')
    sites.write_text(
        "name,x,y,z,total_depth\nTe Mihi,2775000,6283500,500,1500\n"
        "Tauhara,2781000,6276000,420,1500\nnorth,2778000,6287000,450,1500\n"
    )
    print(geoeki("size", run, plan, *PROFILE), flush=True)
    print(geoeki("rank", run, sites, "--forecast", "plan", "--simulate", 1, *PROFILE))


def brady(files: Path, folder: Path, particles: int) -> None:
    """Liquid at one temperature, with no gravity, since only changes of pressure are read."""
    problem = folder / "brady"
    if not problem.exists():
        from orchestrator.mesh.layered import LayeredMesh, write_layered_mesh

        sizes = {"x": [[1, 2000], [6, 400], [1, 2000]], "layers": [[2, 150], [2, 250], [2, 550]]}
        sizes["y"] = [[2, 2000], [1, 1500], [6, 400], [1, 2000]]
        write_layered_mesh(
            LayeredMesh(**sizes, origin=(324700, 4401000, 1260)), folder / "brady.msh"
        )
        field = {"x": [326700, 329100], "y": [4406500, 4408900]}
        zones = {"shallow": field | {"z": [960, 1300]}, "deep": field | {"z": [-700, 960]}}
        zones["outer"] = {"-": ["shallow", "deep"]}
        rocks = {"shallow": 3e-13, "deep": 1e-13, "outer": 3e-14}
        state, cells = {"primary": [1e7], "region": 1}, np.arange(480).reshape(6, 10, 8)
        ends = ((cells[..., 0], [-1, 0, 0]), (cells[..., -1], [1, 0, 0]))
        model = {
            "title": "Brady Hot Springs",
            "eos": {"name": "w", "temperature": 150},
            "gravity": 0,
            "mesh": {"filename": "brady.msh", "zones": zones},
            "rock": {
                "types": [
                    {"name": n, "zones": n, "permeability": [k] * 3} for n, k in rocks.items()
                ]
            },
            "boundaries": [
                {"faces": {"cells": c.ravel().tolist(), "normal": n}} | state for c, n in ends
            ],
            "initial": state,
            "source": [],
            "time": json.loads((EXAMPLE / "model.json").read_text())["time"],
        }
        tables = ["--wells", files / "Brady_Well_coordinates_Metadata.csv"]
        tables += ["--history", files / "pumping.csv.gz", "--from", folder / "brady.json"]
        settings = (
            '[history.tables."*"]\nproduction_temperature = 160\ninjection_temperature = 80\n'
        )
        (folder / "brady.json").write_text(json.dumps(model))
        geoeki("init", folder / "brady-wells", *tables)
        append(folder / "brady-wells", settings)
        # The plant had run for decades, so it is steady under the test's first rates.
        stage = load_problem(folder / "brady-wells").history
        model["source"] = [
            {
                "name": flow.well,
                "cell": cell,
                "rate": (1 if flow.injects else -1) * share * flow.rates[0],
            }
            for flow in stage.rates.flows
            for cell, share in stage.feeds[flow.well].by_cell().items()
        ]
        (folder / "brady.json").write_text(json.dumps(model))
        gauges = each("--observations", *(files / f"{name}.csv.gz" for name in GAUGES))
        print(geoeki("init", problem, *tables, *gauges))
        append(problem, settings + BRADY_DATA)
    run = invert(problem, particles)
    rows = run.problem.observations
    for well in GAUGES:
        for use in ("fit", "held_out"):
            score(run, (rows.well == well) & (rows.use == use), f"{well}, {use}")


BRADY_DATA = """
[observations.tables."*"]
offset = "unknown"
std.pressure = "0.05 bar"
# A gauge reads its well's feed zone, however high it hangs.
columns = { "Temperature (deg C)" = "ignore", "Sensor depth from Land Surface (m)" = "ignore" }

[[observations.exclude]]
time = ["natural state", "2016-03-12 06:00"]
reason = "the gauges were being lowered"

[[observations.hold_out]]
time = ["2016-03-18", "2016-05-01"]
"""


def write_field(folder: Path, wells: int, rows_a_month: int) -> list[object]:
    """Wells in example/'s model, a fifth of them injectors, and their rates for 30 years."""
    rng, folder = np.random.default_rng(0), folder / f"tables-{wells}-{rows_a_month}"
    folder.mkdir(exist_ok=True)
    names, places = [f"W{n}" for n in range(wells)], rng.uniform(520, 2980, (wells, 2))
    lines = (
        f"{name},{x:.0f},{y:.0f},0,{top:.0f},{top + 400:.0f}\n"
        for name, (x, y), top in zip(names, places, rng.uniform(600, 1300, wells), strict=True)
    )
    (folder / "wells.csv").write_text("name,x,y,z,feed_top,feed_bottom\n" + "".join(lines))
    months = np.arange("1990-01", "2020-01", dtype="datetime64[M]").astype("datetime64[h]")
    starts, sizes = rng.integers(-60, 200, wells), 200 / wells * rng.lognormal(0, 0.4, wells)
    running = rng.random((wells, 360)) > 0.02
    with (folder / "rates.csv").open("w") as file:
        file.write("well,date,production [t/h],injection [t/h],temperature [degC]\n")
        for n, month in np.argwhere(np.arange(360) >= starts[:, None]):
            rate = sizes[n] * running[n, month] * (1 + 0.08 * np.sin(n + month * month))
            for part in range(rows_a_month):
                day, own = months[month] + 720 // rows_a_month * part, rate * rng.normal(1, 0.05)
                cells = f",{1.5 * own:.2f},90" if n % 5 == 4 else f"{own:.2f},,"
                file.write(f"W{n},{day}:00,{cells}\n")
    data = [f"{w},temperature,{z},,,5,degC" for w in names[:10] for z in (300, 700, 1100, 1500)]
    data += [f"{w},drawdown,,{y}-01-01,,0.5,bar" for w in names[:12] for y in range(1992, 2020, 3)]
    data += [f"{w},enthalpy,,{y}-01-01,,20,kJ/kg" for w in names[:4] for y in range(2007, 2020, 3)]
    (folder / "data.csv").write_text(
        "\n".join(["well,quantity,depth [m],date,value,std,unit", *data])
    )
    options = {"--wells": "wells", "--history": "rates", "--observations": "data"}
    tables = [part for key, name in options.items() for part in (key, folder / f"{name}.csv")]
    return ["--from", EXAMPLE / "model.json", *tables]


def synthetic(folder: Path, truth: int, particles: int) -> None:
    """The truth is simulated in about 1,000 steps, and inverted in the usual few."""
    problem = folder / f"synthetic-{truth}"
    if not problem.exists():
        print(geoeki("init", problem, *write_field(folder, 50, 1)))
        file, fine = problem / "problem.toml", "[history]\ntolerance = 0.0\nmost_steps = 1000"
        file.write_text(file.read_text().replace("[history]", fine))
        geoeki("synthesise", problem, "--seed", truth)
        file.write_text(file.read_text().replace(fine, "[history]"))
    run = invert(problem, particles)
    for name in ("porosity", "permeability", "log_permeability"):
        found, true = draws(run, name), run.problem.truth[name].ravel()
        print(
            f"{name}: {held(found, true):.0f} % of {len(true)} held, CRPS {crps(found, true):.3f}"
        )


def cost(folder: Path) -> None:
    """Of reading and simulating ten times the rows; and the error against fine steps."""
    for wells, rows in ((50, 1), (50, 10), (200, 1)):
        if not (path := folder / f"cost-{wells}-{rows}").exists():
            geoeki("init", path, *write_field(folder, wells, rows))
        problem = load_problem(path)
        white, clock = np.zeros(problem.prior.size), [time.process_time()]
        read_history(problem.settings.history, problem.wells, problem.files.locate)
        clock.append(time.process_time())
        problem.predict(white)  # the first also loads the simulator
        clock.append(time.process_time())
        found = problem.predict(white)
        clock.append(time.process_time())
        fine = load_problem(path, {"history.tolerance": 0.0, "history.most_steps": 1500}).predict(
            white
        )
        own, (reading, _, simulating) = problem.observations.quantity == "drawdown", np.diff(clock)
        count, steps = sum(len(f.rates) for f in problem.history.rates.flows), problem.history.steps
        print(
            f"{wells} wells, {count:,} rows: "
            f"read in {reading:.2f} CPU s, simulated in {simulating:.2f}, in "
            f"{len(steps.times) - 1} steps; bound {steps.error:.1%}, "
            f"worst miss {np.abs(found - fine)[own].max() / fine[own].max():.1%} of the drawdown"
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("study", choices=("wairakei", "plant", "brady", "synthetic", "cost"))
    parser.add_argument("paths", type=Path, nargs="+")
    parser.add_argument("--until", type=int)
    parser.add_argument("--logs", action="store_true")
    parser.add_argument("--truth", type=int, default=1)
    parser.add_argument("--particles", type=int, default=20)
    parser.add_argument("--profile")
    given = parser.parse_args()
    PROFILE.extend(["--profile", given.profile] if given.profile else [])
    given.paths[-1].mkdir(parents=True, exist_ok=True)
    if given.study == "wairakei":
        wairakei(*given.paths, given.until, given.logs, given.particles)
    elif given.study == "plant":
        plant(*given.paths)
    elif given.study == "brady":
        brady(*given.paths, given.particles)
    elif given.study == "synthetic":
        synthetic(*given.paths, given.truth, given.particles)
    else:
        cost(*given.paths)


if __name__ == "__main__":
    main()
