"""What only a database server brings: outages and passwords."""

import threading
import traceback

import pytest

import uqflow
from support import UNIFORM, cli, solve, write
from uqflow import CampaignError, StudyError
from uqflow.store.database import Store

pytestmark = pytest.mark.needs("pg_ctlcluster")


def test_a_campaign_rides_out_a_crash_of_the_server(tmp_path, postgres, capsys):
    calls, restart = [], threading.Timer(0.5, postgres.start)

    class Model(uqflow.Adapter):
        def run(self, inputs):
            calls.append(inputs["a"])
            if len(calls) == 10:
                postgres.crash()
                restart.start()
            return {"y": inputs["a"] ** 2}

    tables = {"inputs": {"a": UNIFORM}, "method": {"name": "sampling", "runs": 40}}
    study = uqflow.Study(**tables, model=Model(), execution={"store": postgres.new_database()}, folder=tmp_path)
    result = uqflow.run(study, workers=0).to_dict()
    restart.join()
    assert result["outputs"] == solve(tmp_path, **tables, model=lambda a: a**2).to_dict()["outputs"]
    assert uqflow.run(study, workers=0).to_dict()["runs"]["cached"] == len(calls) == 40
    told = capsys.readouterr().err
    assert "does not answer" in told and "sesame" not in f"{told}{result}"
    assert not any(b"sesame" in file.read_bytes() for file in tmp_path.rglob("*") if file.is_file())


@pytest.mark.parametrize(
    "form",
    [
        "postgresql://uq:hush@127.0.0.1:{port}/postgres",
        "postgres://uq@127.0.0.1:{port}/postgres?password=hush",
        "postgresql://uq:hush@127.0.0.1:{port}/postgres?no_such_option=1",
        "postgresql://uq:x@hush@127.0.0.1:{port}/postgres",
        "postgresql://uq:hush/postgres",
        "postgresql:/uq:hush@127.0.0.1:{port}/postgres",
        "postgresql+absent://uq:hush@127.0.0.1:{port}/postgres",
        "host=127.0.0.1 port={port} password=hush",
    ],
)
def test_no_error_holds_the_password(tmp_path, postgres, form):
    with pytest.raises((StudyError, CampaignError)) as caught:
        Store(form.format(port=postgres.port), tmp_path)
    assert "hush" not in "".join(traceback.format_exception(caught.value))
    assert not list(tmp_path.iterdir())


def test_nor_does_a_quoted_line_of_the_study(tmp_path):
    write(tmp_path, study_toml="[execution]\nstore = postgresql://uq:hush@127.0.0.1/runs")
    done = cli("run", tmp_path / "study.toml")
    assert done.returncode == 2 and "uq:***@" in done.stderr and "hush" not in done.stderr
