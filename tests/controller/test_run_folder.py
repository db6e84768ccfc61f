"""What users do to a run's folder: edit it, remove it, move it and fill its disk."""

import os
import shutil
import signal
import subprocess
from contextlib import suppress

import pytest
from bench import is_alive, numbers, unzip_all, wait_until
from killing import family

from orchestrator import InputError, open_run

HELD = "iterations/00/003/production"


def send(pids, number):
    for pid in pids:
        with suppress(ProcessLookupError):  # a simulation that has just ended
            os.kill(pid, number)


def start_and_hold(bench):
    bench.simulator.fail({HELD: "gate"})
    process = bench.start()
    wait_until(lambda: HELD in bench.simulator.calls())
    bench.simulator.fail({})
    return process


def snapshot(folder):
    return {path: path.stat().st_mtime_ns for path in (folder, *folder.rglob("*"))}


def test_an_edit_to_any_file_of_the_frozen_problem_is_refused_by_name(bench, undisturbed):
    shutil.copytree(undisturbed.run_folder, bench.run_folder)
    files = sorted((bench.run_folder / "problem").iterdir())
    assert len(files) >= 6
    for file in files:
        whole = file.read_bytes()
        file.write_bytes(whole + b"\n")
        with pytest.raises(InputError, match=f"{file.name} has been changed"):
            assert open_run(bench.run_folder).problem
        file.write_bytes(whole)
    template = bench.run_folder / "problem" / "macros.j2"  # a bundled one would stand in for it
    template.rename(template.with_suffix(".j2~"))
    shutil.rmtree(bench.run_folder / "cold-check")
    assert "runs/tiny/problem/macros.j2 is missing" in bench.geoeki("resume", "runs/tiny", code=2)
    assert "macros.j2 is missing" in bench.geoeki("status", "runs/tiny", "--watch", code=2)
    shutil.copy(template.with_suffix(".j2~"), template)
    assert open_run(bench.run_folder).problem


@pytest.mark.slow
def test_a_moved_run_stops_with_its_simulations_and_goes_on_where_it_now_is(bench, undisturbed):
    process = start_and_hold(bench)
    watcher = bench.start("status", "runs/tiny", "--watch")
    watcher.stdout.readline()
    moved = bench.run_folder.rename(bench.folder / "moved")
    output = bench.finish(process, code=1)
    assert "runs/tiny was removed or moved" in output
    assert "resume" not in output
    assert "removed or moved" in bench.finish(watcher, code=1)
    assert not is_alive(bench.simulator.pid(HELD))
    assert not bench.run_folder.exists()
    bench.geoeki("resume", moved)
    assert numbers(moved) == undisturbed.numbers()


@pytest.mark.parametrize("controller", ["alive", pytest.param("dead", marks=pytest.mark.slow)])
def test_nothing_of_a_removed_run_writes_into_a_new_one_of_its_name(bench, undisturbed, controller):
    """The old processes are frozen meanwhile, so that the new run is all they ever see."""
    process = start_and_hold(bench)
    wait_until(lambda: "iterations/00/005/production" in bench.simulator.calls("end"))
    old = family(process.pid)
    try:
        send(old, signal.SIGSTOP)
        shutil.rmtree(bench.run_folder)
        unzip_all(shutil.copytree(undisturbed.run_folder, bench.run_folder))
        before = snapshot(bench.run_folder)
        if controller == "dead":
            process.kill()
    finally:
        send(old, signal.SIGCONT)
    bench.finish(process, code=1 if controller == "alive" else -signal.SIGKILL)
    wait_until(lambda: not any(map(is_alive, old)), seconds=30, pause=0.2)
    assert snapshot(bench.run_folder) == before


@pytest.mark.slow
def test_cancel_works_on_a_disk_with_room_for_neither_a_byte_nor_a_file(bench):
    disk = bench.run_folder.parent
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "-o", "size=4m,nr_inodes=400", "none", disk]
    if subprocess.run(mount).returncode:
        pytest.skip("needs the right to mount a small file system")
    try:
        process = start_and_hold(bench)
        wait_until(lambda: bench.status()["iterations"][0]["succeeded"] == 5)
        (filler := disk / "filler").mkdir()
        subprocess.run("cat /dev/zero > bytes; touch $(seq 400)", shell=True, cwd=filler)
        with pytest.raises(OSError, match="No space left"):
            (bench.run_folder / "one more").touch()
        assert "Stopped the run" in bench.geoeki("cancel", "runs/tiny")
        assert "cancelled" in bench.finish(process, code=1)
        assert not is_alive(bench.simulator.pid(HELD))
        assert bench.status()["message"] == "The run was cancelled."
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)
