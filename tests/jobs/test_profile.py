import pytest

from orchestrator.errors import InputError
from orchestrator.jobs.profile import Profile, load_profile
from orchestrator.jobs.slurm_script import trial_script


def profile(tmp_path, text, encoding="utf-8"):
    (tmp_path / "p.toml").write_bytes(text.encode(encoding))
    return load_profile(str(tmp_path / "p.toml"))


@pytest.mark.parametrize("name", ["nesi", "nesi.toml", "slurm/nesi.toml"])
def test_the_nesi_profile_is_found_by_name_from_anywhere(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nesi = load_profile(name)
    assert (nesi.executor, nesi.ranks, nesi.timeout) == ("slurm", 80, 45 * 60)
    assert Profile.model_validate(nesi.model_dump()) == nesi


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("20s", 20), ("45m", 2700), ("1h 30min", 5400), ("2 Hours", 7200), ("1-00:00:30", 86430)],
)
def test_durations_are_read_as_people_write_them(tmp_path, text, seconds):
    assert profile(tmp_path, f'timeout = "{text}"').timeout == seconds


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_profile_saved_on_windows_reads_the_same(tmp_path, encoding):
    text = '# café\r\nexecutor = "slurm"\r\naccount = 12345\r\nmemory_per_cpu = "1.5 GB"\r\n'
    expected = Profile(executor="slurm", account="12345", memory_per_cpu="1536M")
    assert profile(tmp_path, text, encoding) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("timeout = 45", "timeout: 45 is not a duration. Give a unit"),
        ('timeout = "45:00"', "is not a duration"),
        ('timeout = "5ms"', "is not a duration"),
        ('timout = "1h"', 'Did you mean "timeout"'),
        ("ranks = 4", "the built-in simulator runs on one"),
        ("max_running = 0", "max_running"),
        ("command = []", "command"),
        ('account = "a\\nrm x"', "account: this must be a single line"),
        ('sbatch = { time = "5" }', "Use timeout instead"),
        ('sbatch = { clusters = "b" }', "login node"),
    ],
)
def test_a_bad_profile_is_refused_by_file_and_key(tmp_path, text, message):
    with pytest.raises(InputError, match=f"p.toml.*{message}"):
        profile(tmp_path, text)


def test_only_true_makes_a_bare_sbatch_option(tmp_path):
    loaded = profile(
        tmp_path, "sbatch = {cpus-per-task = 1, nice = 0, exclusive = true, x = false}"
    )
    script = trial_script(Profile.model_validate(loaded.model_dump()), "name", "1")
    assert {"--cpus-per-task=1", "--nice=0", "--exclusive"} <= set(script.split())
    assert "--x" not in script


def test_a_command_beside_the_profile_is_found_from_any_folder(tmp_path):
    (tmp_path / "my waiwera").touch()
    loaded = profile(tmp_path, "command = \"'./my waiwera' -x\"\nranks = 2")
    assert loaded.simulator_command == ["mpiexec", "-n", "2", str(tmp_path / "my waiwera"), "-x"]
