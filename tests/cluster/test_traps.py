"""Ways in which a run could wait for ever, or leave jobs behind. Each ends with an empty queue."""

import json
import shutil
import subprocess
import sys
import time

import pytest
from bench import GEOEKI, wait_until

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("slurm")]

CHECK = ("check", "tiny", "--profile", "profile.toml", "--draws", "0")
SUBMIT = ("submit", "tiny", "--profile", "profile.toml")
QOS_LIMITS = {
    "refuses-long": ["MaxWall=2", "Flags=DenyOnLimit"],
    "little-memory": ["MaxTRESPerJob=mem=100"],
    "one-cpu-each": ["MaxTRESPerUser=cpu=1"],
    "two-queued": ["MaxSubmitJobs=2"],
}


@pytest.fixture(scope="session")
def qos(cluster):
    for name, limits in QOS_LIMITS.items():
        for words in (
            ["add", "qos", name, *limits],
            ["modify", "user", "root", "set", f"qos+={name}"],
        ):
            environment = {"SLURM_CONF": str(cluster / "slurm.conf")}
            subprocess.run(["sacctmgr", "-i", *words], env=environment, check=True)


def spy_on_sbatch(bench):
    """Returns a function that counts the real submissions."""
    (bench.folder / "submitted").touch()
    bench.shim(
        "sbatch", f'[[ $1 == --test-only ]] || echo >> "{bench.folder}/submitted"; real "$@"'
    )
    return lambda: (bench.folder / "submitted").read_text().count("\n")


@pytest.mark.parametrize(
    ("keys", "reason", "mend", "submissions"),
    [
        ({"ranks": 60, "nodes": 1, "memory_per_cpu": "5G"}, "node configuration", "nodes", 0),
        ({"qos": "refuses-long"}, "QOSMaxWallDurationPerJobLimit", "timeout", 0),
        ({"qos": "little-memory"}, "QOSMaxMemoryPerJob", "memory_per_cpu", 1),
        ({"qos": "one-cpu-each", "ranks": 2}, "QOSMaxCpuPerUserLimit", "ranks", 1),
    ],
)
def test_a_job_that_can_never_start_stops_the_run_with_the_reason_and_the_mend(
    on_cluster, qos, keys, reason, mend, submissions
):
    on_cluster.profile(poll_interval="0.5s", **keys)
    submitted = spy_on_sbatch(on_cluster)
    last_words = on_cluster.run(code=1).splitlines()[-2]
    assert reason in last_words
    assert mend in last_words.partition(reason)[2]
    assert submitted() == submissions
    assert on_cluster.queue() == []


def test_a_run_stopped_by_a_partitions_limit_goes_on_under_a_mended_profile(
    on_cluster, qos, undisturbed
):
    on_cluster.profile(partition="short")
    assert "PartitionTimeLimit" in on_cluster.run(code=1)
    assert on_cluster.queue() == []
    watched = on_cluster.geoeki("status", "runs/tiny", "--watch", code=1)
    assert "Shorten the profile's timeout" in watched
    # Slurm gives the same reason while one partition of several is too short.
    on_cluster.profile(partition="main,short", qos="two-queued", particles_per_job=2)
    assert "Slurm refused 3 jobs at once" in on_cluster.run()
    assert on_cluster.numbers() == undisturbed.numbers()
    assert on_cluster.status()["iterations"][0]["cluster_failures"] == {}
    on_cluster.wait_for_an_empty_queue()


def test_jobs_held_by_an_administrator_stop_the_run(on_cluster):
    on_cluster.profile(sbatch={"begin": "now+1hour"})
    process = on_cluster.start()
    log = on_cluster.run_folder / "controller.log"
    wait_until(lambda: log.exists() and "6 BeginTime" in log.read_text())
    on_cluster.slurm("scontrol", "hold", on_cluster.queue()[0].partition("_")[0])
    assert "JobHeldAdmin" in on_cluster.finish(process, code=1)
    assert on_cluster.queue() == []


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"partition": "short"}, "Shorten the profile's controller_time"),
        ({"ranks": 200}, "ranks"),
    ],
)
def test_submit_refuses_what_would_wait_for_ever(on_cluster, keys, words):
    on_cluster.profile(**keys)
    assert words in on_cluster.geoeki(*SUBMIT, code=2)
    assert on_cluster.queue() == []


def test_nodes_out_of_service_are_waited_for_but_only_by_a_job_that_fits_them(on_cluster):
    on_cluster.slurm("scontrol", "update", "NodeName=n1,n2", "State=DRAIN", "Reason=test")
    try:
        on_cluster.profile(ranks=60, nodes=1, memory_per_cpu="5G")
        assert "Slurm refused the jobs" in on_cluster.geoeki(*CHECK, code=1)
        on_cluster.profile()
        process = on_cluster.start(*CHECK)
        wait_until(lambda: list(on_cluster.folder.glob("geoeki-single-*/jobs/*/array.json")))
        assert len(on_cluster.queue()) == 1
    finally:
        on_cluster.slurm("scontrol", "update", "NodeName=n1,n2", "State=RESUME")
    on_cluster.finish(process)
    on_cluster.wait_for_an_empty_queue()


@pytest.mark.parametrize(
    "keys",
    [{"ranks": 80, "sbatch": {"threads-per-core": 1}}, {"ranks": 60, "memory_per_cpu": "5G"}],
)
def test_ranks_get_nodes_enough_for_their_cores_and_their_memory(on_small_cluster, keys):
    bench = on_small_cluster
    bench.environment["STAND_IN_RANKS"] = str(keys["ranks"])
    bench.profile(launcher=[], setup=f'echo $SLURM_JOB_NUM_NODES > "{bench.folder}/nodes"', **keys)
    bench.geoeki(*CHECK)
    assert (bench.folder / "nodes").read_text() == "2\n"
    bench.wait_for_an_empty_queue()


def test_neither_the_users_variables_nor_srun_steer_slurms_commands_or_the_job(on_cluster):
    steering = {
        **dict.fromkeys(("SQUEUE_PARTITION", "SCANCEL_PARTITION", "SBATCH_PARTITION"), "short"),
        **{"SQUEUE_STATES": "PENDING", "SLURM_CLUSTERS": "elsewhere"},
    }
    server = "127.0.0.1:17817"
    needed = {"SLURM_CONF_SERVER": server, "PMIX_MCA_gds": "hash"}
    seen = on_cluster.folder / "seen.json"
    dump = f"import json, os; json.dump(dict(os.environ), open('{seen}', 'w'))"
    on_cluster.profile(poll_interval="0.5s", setup=[f'{sys.executable} -IS -c "{dump}"', "sleep 4"])
    on_cluster.shim("sbatch", f'echo $SLURM_CONF_SERVER >> "{on_cluster.folder}/sbatch"; real "$@"')
    variables = [f"{name}={value}" for name, value in (steering | needed).items()]
    on_cluster.slurm("srun", "--mpi=pmi2", "env", *variables, *GEOEKI, *CHECK)
    assert (on_cluster.folder / "sbatch").read_text().split() == 2 * [server]  # a trial, a job
    job = json.loads(seen.read_text())
    assert not {*steering, "PMI_FD", "PMI_RANK"} & set(job)
    assert (job["SLURM_MPI_TYPE"], job["PMIX_MCA_gds"]) == ("pmi2", "hash")
    on_cluster.wait_for_an_empty_queue()


def test_a_job_that_squeue_hides_is_cancelled_before_it_is_run_again(on_cluster):
    on_cluster.profile(cluster_retries=1)
    on_cluster.simulator.fail({"natural": "hang"})
    on_cluster.shim("squeue", "true")
    on_cluster.shim("scancel", f'[[ -e "{on_cluster.folder}/mended" ]] && real "$@"')
    process = on_cluster.start(*CHECK)
    wait_until(
        lambda: any("scancel fails" in log.read_text() for log in logs_of_checks(on_cluster))
    )
    assert len(on_cluster.queue()) == 1
    (on_cluster.folder / "mended").touch()
    assert "lost" in on_cluster.finish(process, code=1)
    on_cluster.wait_for_an_empty_queue()


def logs_of_checks(bench):
    return bench.folder.glob("geoeki-single-*/controller.log")


def test_a_suspended_job_keeps_its_time(on_cluster):
    on_cluster.profile(timeout="8s", launcher=["srun"])
    on_cluster.simulator.fail({"natural": "gate"})
    process = on_cluster.start(*CHECK, "--json")
    wait_until(on_cluster.simulator.calls)
    (job,) = on_cluster.queue()
    on_cluster.slurm("scontrol", "suspend", job)
    time.sleep(12)
    on_cluster.slurm("scontrol", "resume", job)
    time.sleep(1)
    on_cluster.simulator.open_gate()
    assert json.loads(on_cluster.finish(process))["base_run"]["core_hours"] < 8 / 3600
    on_cluster.wait_for_an_empty_queue()


@pytest.mark.parametrize("how", ["removed", "moved"])
def test_the_controller_and_jobs_of_a_run_that_has_gone_leave_the_queue(on_cluster, how):
    on_cluster.profile(max_running=1)
    on_cluster.simulator.fail({"natural": "hang"})
    on_cluster.geoeki(*SUBMIT)
    wait_until(on_cluster.simulator.calls)
    assert len(on_cluster.queue()) == 7
    if how == "moved":
        on_cluster.run_folder.rename(on_cluster.folder / "moved")
    else:
        shutil.rmtree(on_cluster.run_folder)
    wait_until(lambda: not on_cluster.queue(), seconds=60, pause=0.5)
    assert len(on_cluster.simulator.calls()) == 1
    assert not on_cluster.run_folder.exists()
