"""`[execution]`, site profiles and flags."""

import os

import pytest

import uqflow
from support import ROOT, UNIFORM, write
from uqflow.execution.settings import Execution
from uqflow.study import read_profile

SITE = {"cluster": "slurm", "queue": "long"}


def study(folder, model=lambda a: a, **execution):
    method = {"name": "sampling", "runs": 4}
    return uqflow.Study(inputs={"a": UNIFORM}, model=model, method=method, execution=execution, folder=folder)


@pytest.mark.parametrize(
    ("own", "options", "expected"),
    [
        (dict(cores=4, queue="short"), dict(profile=SITE), dict(cores=4, **SITE)),
        (dict(scheduler="tcp://a", workers=0), dict(profile=SITE), SITE),
        (dict(workers=2), dict(profile=SITE | {"workers": 9}, workers=3), dict(workers=3, **SITE)),
        ({}, dict(profile=SITE, scheduler="tcp://a"), dict(scheduler="tcp://a", queue="long")),
        (dict(cluster="pbs"), dict(profile={"scheduler": "tcp://a"}), dict(scheduler="tcp://a")),
        (dict(scheduler="tcp://a"), dict(workers=2), dict(workers=2)),
    ],
)
def test_flags_override_the_profile_which_overrides_the_study(own, options, expected):
    assert Execution(**own).with_options(**options) == Execution(**expected)


def test_a_profile_gives_only_its_own_keys_even_at_their_defaults(tmp_path):
    (tmp_path / "site.toml").write_text('[Execution]\r\nCluster = "LOCAL"\r\nmax-concurrent = "3"', "utf-16")
    assert read_profile(tmp_path / "site.toml") == {"cluster": "local", "max_concurrent": 3}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('cluster = "slurm"', r"cluster: .*headed \[execution\]"),
        ("[execution]\nwaltime = 1", "execution.waltime: .*did you mean 'walltime'"),
        ("[execution]\ncores = 0", "execution.cores: must be 1 or more"),
        ('[execution]\nmemory = "4000"', "execution.memory: must be a size with its unit"),
        ('[execution]\ndirectives = ["#SBATCH --qos=long"]', "execution.directives: .*no #PREFIX"),
        ('[execution]\nqueue = "a\\nrm b"', "execution.queue: must be one name"),
        ('[execution]\ncluster = "pbs"\nscheduler = "tcp://a"', "execution.scheduler: cannot go with cluster"),
        ("[execution", "is not valid TOML"),
    ],
)
def test_a_bad_profile_is_named(tmp_path, text, message):
    write(tmp_path, site_toml=text)
    with pytest.raises(uqflow.StudyError, match=f"site.toml: {message}"):
        uqflow.run(study(tmp_path), profile=tmp_path / "site.toml")


@pytest.mark.parametrize("name", ["slurm", "slurm-mpi", "pbs", "sge", "lsf"])
def test_the_shipped_profiles_are_valid(name):
    execution = Execution().with_options(profile=read_profile(ROOT / f"deploy/profiles/{name}.toml"))
    assert execution.cluster == name.removesuffix("-mpi") and execution.walltime


def test_cores_and_memory_decide_how_many_runs_fit_here(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setattr("distributed.system.MEMORY_LIMIT", 32 * 2**30)
    cases = [{}, {"cores": 5}, {"cores": 64}, {"cores": 2, "memory": "8G"}, {"memory": "512 MiB"}]
    assert [Execution(**keys)._fitting_here() for keys in cases] == [16, 3, 1, 4, 16]


def test_local_runs_get_their_cores_and_keep_to_the_cap(tmp_path):
    def model(a):
        return {"threads": int(os.environ["OPENBLAS_NUM_THREADS"]), "worker": os.getpid()}

    outputs = uqflow.run(study(tmp_path, model, cores=3, workers=4, max_concurrent=1), progress=False).to_dict()[
        "outputs"
    ]
    assert (outputs["threads"]["mean"], outputs["worker"]["std"]) == (3, 0)


def test_runs_are_solved_in_scratch(tmp_path, monkeypatch):
    command = ["sh", "-c", "pwd | grep -c /fast/ # {{ a }}"]
    model = {"adapter": "command", "command": command, "outputs": {"y": {"regex": r"(\d)"}}}
    scratchy = study(tmp_path, model, scratch="$NODE_DISK/runs", workers=0)
    with pytest.raises(uqflow.StudyError, match=r"execution\.scratch: .*not set"):
        uqflow.run(scratchy, progress=False)
    monkeypatch.setenv("NODE_DISK", str(tmp_path / "fast"))
    assert uqflow.run(scratchy, progress=False).to_dict()["outputs"]["y"]["mean"] == 1
