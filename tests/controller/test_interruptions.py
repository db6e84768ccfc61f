"""Whatever befalls the controller or its disk, a resume gives the same numbers or says why."""

import os
import random
import re
import shutil
import signal
import subprocess

import pytest
from bench import is_alive, numbers, wait_until
from killing import finished_twice, run_through_kills

HELD = "iterations/01/003/production"


def start_and_hold(bench, fault="gate"):
    """Start a run, and return once a particle of iteration 1 is stuck in production."""
    bench.simulator.fail({HELD: fault})
    process = bench.start()
    wait_until(lambda: HELD in bench.simulator.calls())
    bench.simulator.fail({})
    return process


def stop_in_iteration_1(bench):
    process = start_and_hold(bench)
    wait_until(lambda: "iterations/01/005/production" in bench.simulator.calls("end"))
    process.terminate()
    bench.finish(process, code=1)


@pytest.mark.slow
def test_random_kills_lose_nothing_and_slip_no_index(bench):
    bench.simulator.fail({"00/001.*/natural|01/004.*/production": "abort"})
    bench.run("--out", "calm")
    (bench.simulator.kit / "calls.txt").write_text("")
    assert run_through_kills(bench, random.Random(1), most=6).total() >= 4
    assert bench.numbers() == numbers(bench.folder / "calm")
    assert finished_twice(bench) == []
    calls = bench.simulator.calls()
    assert "Converged" in bench.run()
    assert bench.simulator.calls() == calls


def test_a_new_controller_adopts_the_simulation_that_the_dead_one_left_running(bench, undisturbed):
    start_and_hold(bench).kill()
    status = wait_until(lambda: (now := bench.status())["state"] == "stopped" and now)
    (running,) = [p for p in status["iterations"][1]["running_particles"] if p["particle"] == 3]
    assert (running["stage"], running["time"], running["step_size"]) == ("production", 10, 10)
    second = bench.start()
    wait_until(lambda: "Resuming" in (bench.run_folder / "controller.log").read_text())
    bench.simulator.open_gate()
    bench.finish(second)
    assert bench.numbers() == undisturbed.numbers()
    assert sorted(bench.simulator.calls()) == sorted(undisturbed.simulator.calls())


@pytest.mark.slow
def test_a_hung_simulator_ends_at_its_limit_though_its_controller_is_dead(bench):
    bench.profile(timeout="3s")
    start_and_hold(bench, "hang deaf").kill()
    wait_until(lambda: not is_alive(bench.simulator.pid(HELD)), seconds=60)
    wait_until(lambda: bench.status()["iterations"][1]["failed"] == {"timed out": 1})


def test_ctrl_c_stops_the_simulations_says_so_and_leaves_only_production_to_redo(
    bench, undisturbed
):
    process = start_and_hold(bench)
    os.killpg(process.pid, signal.SIGINT)
    output = bench.finish(process, code=1)
    assert "The running simulations were stopped" in output
    assert "geoeki resume runs/tiny" in output
    assert not is_alive(bench.simulator.pid(HELD))
    bench.geoeki("resume", "runs/tiny")
    assert bench.numbers() == undisturbed.numbers()
    assert [p for p in bench.simulator.calls() if "01/003." in p] == [
        "iterations/01/003.2/production"
    ]


@pytest.mark.slow
def test_a_second_controller_is_refused_and_cancel_stops_the_first(bench, undisturbed):
    process = start_and_hold(bench)
    follower = bench.start("logs", "runs/tiny", "--follow")
    watcher = bench.start("status", "runs/tiny", "--watch")
    assert f"another controller (process {process.pid}" in bench.run(code=2)
    assert bench.status()["state"] == "running"
    assert "Stopped the run" in bench.geoeki("cancel", "runs/tiny")
    assert "cancelled" in bench.finish(process, code=1)
    assert not is_alive(bench.simulator.pid(HELD))
    assert "The run was cancelled" in bench.finish(follower)
    assert "stopped. The run was cancelled" in bench.finish(watcher, code=1)
    bench.run()
    assert bench.numbers() == undisturbed.numbers()


@pytest.mark.slow
def test_a_moved_run_goes_on_without_its_problem_in_a_path_with_spaces_and_macrons(
    bench, undisturbed
):
    stop_in_iteration_1(bench)
    moved = bench.run_folder.rename(bench.folder / "Ōhaaki's $run #2")
    shutil.rmtree(bench.problem)
    bench.geoeki("resume", moved)
    assert numbers(moved) == undisturbed.numbers()


@pytest.mark.slow
def test_truncated_files_of_an_unfinished_iteration_are_made_again(bench, undisturbed):
    stop_in_iteration_1(bench)
    for name in (
        "000/production.h5",
        "001/natural_state.h5",
        "002/production.outcome.json",
        "004/plan.json",
        "005/production.json",
    ):
        file = bench.run_folder / "iterations" / "01" / name
        file.write_bytes(file.read_bytes()[:30])
    bench.run()
    assert bench.numbers() == undisturbed.numbers()


@pytest.mark.parametrize("name", ["01/particles.npy", "01/step.json", "00/summary.json"])
@pytest.mark.slow
def test_damage_that_cannot_be_made_good_is_named(bench, name):
    stop_in_iteration_1(bench)
    file = bench.run_folder / "iterations" / name
    file.write_bytes(file.read_bytes()[:-9] + bytes(9))
    assert f"{name} is damaged" in bench.run(code=2)


@pytest.mark.slow
def test_a_damaged_start_state_is_never_used_and_the_run_says_so(bench):
    stop_in_iteration_1(bench)
    for folder in (bench.run_folder / "iterations" / "01").glob("00*"):
        shutil.rmtree(folder)
    for state in bench.run_folder.glob("iterations/00/*/natural_state.h5"):
        state.write_bytes(state.read_bytes()[:1000])
    assert "is damaged" in bench.run()
    assert "filename" not in bench.attempt_file("01/000/natural_state.json")["initial"]


@pytest.mark.parametrize("largest_file", [100, 3000])
@pytest.mark.slow
def test_a_disk_that_refuses_writes_stops_the_run_and_costs_no_particle(
    bench, undisturbed, largest_file
):
    stop_in_iteration_1(bench)
    assert "To go on" in bench.finish(bench.start(largest_file=largest_file), code=1)
    bench.run()
    assert bench.numbers() == undisturbed.numbers()


@pytest.mark.slow
def test_on_a_disk_that_really_fills_again_and_again_the_numbers_stay_the_same(bench):
    disk = bench.run_folder.parent
    disk.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=8k", "none", disk]).returncode:
        pytest.skip("needs the right to mount a small file system")
    bench.profile(command=None, max_running=1)
    try:
        for kilobytes in (150, 330, 700, 1100):
            assert re.search("No space left|disk is full", bench.run(code=1))
            subprocess.run(["mount", "-o", f"remount,size={kilobytes}k", disk], check=True)
        subprocess.run(["mount", "-o", "remount,size=50m", disk], check=True)
        bench.run()
        bench.run("--out", "roomy")
        assert bench.numbers() == numbers(bench.folder / "roomy")
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)
