"""Real drivers on real dask clusters."""

import signal
import subprocess
import sys

import psutil
import pytest
from distributed import LocalCluster

from support import UQFLOW, alive, cli, cli_json, lines, wait_until, write

STUDY = """
[inputs]
a = { distribution = "uniform", lower = 0, upper = 1 }
b = { distribution = "normal", mean = 0, std = 1 }
[method]
name = "gpdd"
order = 3
runs = 40
[execution]
workers = 2
[model]
"""
PYTHON = 'adapter = "python"\nfunction = "model.py:f"'
LOGGING_MODEL = """
import math, pathlib, time
def f(a, b):
    print("chatter that must stay out of the JSON")
    time.sleep(0.1)
    with pathlib.Path(__file__).with_name("finished").open("a") as log:
        print(a, b, file=log)
    return math.exp(a) * b
"""


def start(folder):
    return subprocess.Popen([*UQFLOW, "run", "study.toml"], cwd=folder, stderr=subprocess.PIPE, text=True)


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    write(folder, study_toml=STUDY + PYTHON, model_py=LOGGING_MODEL.replace("0.1", "0"))
    return cli_json("run", folder / "study.toml", "--workers", 0)["outputs"]


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_a_stopped_driver_resumes_and_repeats_nothing(tmp_path, undisturbed, stop, status):
    write(tmp_path, study_toml=STUDY + PYTHON, model_py=LOGGING_MODEL)
    with start(tmp_path) as driver:
        wait_until(lambda: len(lines(tmp_path / "finished")) >= 12)
        family = psutil.Process(driver.pid).children(recursive=True)
        driver.send_signal(stop)
        assert "Traceback" not in driver.communicate()[1]
    assert driver.returncode == status
    before = len(lines(tmp_path / "finished"))
    assert before < 40

    resumed = cli_json("run", "study.toml", cwd=tmp_path)
    assert resumed["runs"] == {"used": 40, "executed": 40 - before, "cached": before, "failed": 0}
    assert resumed["outputs"] == undisturbed
    assert len(lines(tmp_path / "finished")) == 40
    assert not any(alive(member.pid) for member in family)


def test_solvers_die_with_the_driver_and_everything_listens_on_loopback(tmp_path):
    script = f"setsid sleep 200 & echo $$ $! >> {tmp_path}/pids; sleep 200 # {{{{ a }}}} {{{{ b }}}}"
    model = f'adapter = "command"\ncommand = ["sh", "-c", "{script}"]\noutputs.y.regex = "."'
    write(tmp_path, study_toml=STUDY + model)
    with start(tmp_path) as driver:
        wait_until(lambda: len(lines(tmp_path / "pids")) == 2)
        family = [psutil.Process(driver.pid), *psutil.Process(driver.pid).children(recursive=True)]
        hosts = [c.laddr.ip for member in family for c in member.net_connections() if c.status == "LISTEN"]
        driver.kill()
    assert len(hosts) >= 3 and set(hosts) == {"127.0.0.1"}
    wait_until(lambda: not any(map(alive, (tmp_path / "pids").read_text().split())), seconds=15)


def test_only_the_point_that_crashes_its_worker_fails(tmp_path):
    write(tmp_path, study_toml=STUDY.replace("40", "32") + PYTHON)
    write(tmp_path, model_py="import os\ndef f(a, b):\n    return os._exit(1) if a > 31 / 32 else a + b")
    result = cli_json("run", tmp_path / "study.toml")
    assert result["runs"] == {"used": 31, "executed": 32, "cached": 0, "failed": 1}
    assert "worker died" in result["warnings"][0]


def test_a_running_scheduler_and_another_store(tmp_path, undisturbed):
    write(tmp_path, study_toml=STUDY + PYTHON, model_py=LOGGING_MODEL)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=4, **loopback) as cluster:
        options = ["--scheduler", cluster.scheduler_address, "--store", "sqlite:///shared.db"]
        assert cli_json("run", "study.toml", *options, cwd=tmp_path)["outputs"] == undisturbed
    # The scheduler has gone, and a finished study does not need it.
    assert cli_json("run", "study.toml", *options, cwd=tmp_path)["runs"]["executed"] == 0
    assert (tmp_path / "shared.db").exists() and not (tmp_path / ".uqflow/store.sqlite").exists()


def test_a_plain_script_with_a_lambda_needs_no_main_guard(tmp_path):
    write(
        tmp_path,
        script_py="""
        import scipy.stats, uqflow
        factor = 3
        study = uqflow.Study(inputs={"x": scipy.stats.norm(2, 1)}, model=lambda x: factor * x, method={"name": "gpce"})
        print(uqflow.run(study, workers=1).to_dict()["outputs"]["y"]["mean"])
        """,
    )
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert float(done.stdout) == pytest.approx(6), done.stderr


def test_the_terminal_shows_progress_and_the_result(tmp_path):
    write(tmp_path, study_toml=STUDY + PYTHON, model_py='def f(a, b): return {"[red]\\x1b[2J": 2 * a + 3}')
    done = cli("run", tmp_path / "study.toml", "--workers", 0)
    assert "40/40 runs: 40 done, 0 cached, 0 failed" in done.stderr
    assert "[red]?[2J" in done.stdout and "0.5774" in done.stdout and "Sobol indices" in done.stdout
