"""A real two-node Slurm on loopback, started for these tests by slurm/test-cluster.sh."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest
from bench import Bench, kept_files, wait_until

SCRIPT = Path(__file__).parents[2] / "slurm" / "test-cluster.sh"
_SHORT = "PartitionName=short Nodes=n1,n2 MaxTime=2"


@contextmanager
def running_cluster(**settings):
    needed = ["slurmctld", "slurmd", "sbatch", "munged", "slurmdbd", "mariadbd", "mpicc.mpich"]
    missing = [name for name in needed if not shutil.which(name, path="/usr/sbin:/usr/bin")]
    if missing or os.geteuid() != 0:
        why = f"needs root and Debian's Slurm packages (missing: {', '.join(missing) or 'root'})"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(why)
    with tempfile.TemporaryDirectory(prefix="slurm-", dir="/tmp") as folder:
        subprocess.run(["bash", SCRIPT, "start", folder], env=os.environ | settings, check=True)
        try:
            yield Path(folder)
        finally:
            subprocess.run(["bash", SCRIPT, "stop", folder], check=True)


@pytest.fixture(scope="session")
def cluster():
    with running_cluster(NODE_CPUS="64", BASE_PORT="17817", EXTRA_CONF=_SHORT) as folder:
        yield folder


@pytest.fixture(scope="session")
def small_cluster():
    """No accounting, arrays of at most 50, and nodes of 64 cores with 128 threads."""
    settings = {"ACCOUNTING": "0", "BASE_PORT": "17827", "EXTRA_CONF": "MaxArraySize=50"}
    with running_cluster(THREADS="2", **settings) as folder:
        yield folder


class ClusterBench(Bench):
    def __init__(self, folder, cluster, **stand_in):
        self.cluster = cluster
        self.shims = folder / "shims"
        self.shims.mkdir()
        path = f"{self.shims}:{os.environ['PATH']}"
        super().__init__(
            folder, {"SLURM_CONF": str(cluster / "slurm.conf"), "PATH": path}, **stand_in
        )

    def profile(self, **keys):
        super().profile(**{"executor": "slurm", "max_running": None, "poll_interval": "2s"} | keys)

    def slurm(self, program, *arguments):
        command = [shutil.which(program), *arguments]
        done = subprocess.run(
            command, env=self.environment, cwd=self.folder, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def queue(self, *filters):
        return self.slurm("squeue", "-h", "-r", "-o", "%i", *filters).split()

    def shim(self, program, script):
        """Put a shell script before a Slurm command; `real` calls the command itself."""
        text = f'#!/bin/bash\nreal() {{ {shutil.which(program)} "$@"; }}\n{script}\n'
        (self.shims / program).write_text(text)
        (self.shims / program).chmod(0o755)

    def arrays(self):
        """Each submitted script's --array, oldest first; None for a plain job."""
        scripts = {
            int(Path(name).name.split("_")[0]): content.decode()
            for name, content in kept_files(self.run_folder).items()
            if name.endswith("_submission.sh")
        }
        found = [scripts[job].partition("--array=")[2].split("\n")[0] for job in sorted(scripts)]
        return [array or None for array in found]

    def wait_for_the_end(self):
        wait_until(lambda: not self.queue(), seconds=400, pause=0.5)
        status = self.status()
        assert status["state"] == "converged", self.geoeki("logs", self.run_folder)
        return status

    def close(self):
        super().close()
        self.slurm("scancel", "--me")
        self.wait_for_an_empty_queue()

    def wait_for_an_empty_queue(self):
        """Only jobs that are ending may be waited for."""
        assert not self.queue("-t", "PENDING,SUSPENDED")
        wait_until(lambda: not self.queue(), seconds=60, pause=0.3)


@pytest.fixture
def on_cluster(tmp_path, cluster):
    bench = ClusterBench(tmp_path, cluster)
    yield bench
    bench.close()


@pytest.fixture
def on_small_cluster(tmp_path, small_cluster):
    bench = ClusterBench(tmp_path, small_cluster)
    yield bench
    bench.close()
