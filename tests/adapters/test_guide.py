"""The example of docs/writing-an-adapter.md, installed as a third party would."""

import json
import os
import re
import subprocess
import sys

import pytest

from support import ROOT

RUN = """
import json, sys, uqflow
for study in sys.argv[1:]:
    print(json.dumps(uqflow.run(study, workers=0, progress=False).to_dict()))
"""


def test_the_example_installs_and_runs(tmp_path, monkeypatch):
    guide = (ROOT / "docs/writing-an-adapter.md").read_text()
    package, site = tmp_path / "package", tmp_path / "site"
    package.mkdir()
    for name, text in re.findall(r"^`(\S+)`:\n\n```\w+\n(.*?)```", guide, re.M | re.S):
        (package / name).write_text(text)
    install = ["pip", "install", "--no-build-isolation", "--no-deps", "--no-index", "--target", site, package]
    done = subprocess.run([sys.executable, "-m", *install], capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stdout + done.stderr
    study = (package / "study.toml").rename(tmp_path / "study.toml")
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
    other = tmp_path / "other.toml"
    other.write_text(study.read_text().replace("[model]", "[model]\nmillimetres = true"))

    done = subprocess.run([sys.executable, "-c", RUN, study, other], capture_output=True, text=True, timeout=240)
    assert done.returncode == 0, done.stderr
    first, again = map(json.loads, done.stdout.splitlines())
    stretch = first["outputs"]["stretch"]
    assert (stretch["mean"], stretch["std"]) == pytest.approx((0.25, 0.025))
    assert again["runs"]["executed"] == 0 and again["outputs"]["stretch"]["mean"] == pytest.approx(250)
