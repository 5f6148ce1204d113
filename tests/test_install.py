"""An installed uqflow works away from the checkout."""

import json
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from support import ROOT, WORKFLOWS


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.needs("git")
def test_a_wheel_built_from_a_git_url_runs_a_study(tmp_path):
    source = tmp_path / "source"
    for name in ("uqflow", "adapters", "workflows"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__", ".uqflow"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, source)
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "test"]):
        call(*git, *arguments)
    pip = [sys.executable, "-m", "pip"]
    call(*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, f"git+{source.as_uri()}")

    # The new environment borrows this one's dependencies. A path file does not carry the editable install along.
    call(sys.executable, "-m", "venv", "--without-pip", tmp_path / "env")
    call(*pip, "--python", tmp_path / "env", "install", "--no-deps", "--no-index", *tmp_path.glob("*.whl"))
    packages = next((tmp_path / "env").glob("lib/*/site-packages"))
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))

    study = shutil.copytree(
        WORKFLOWS / "dependent-exponential", tmp_path / "study", ignore=shutil.ignore_patterns(".*")
    )
    where = call(tmp_path / "env/bin/python", "-c", "import uqflow_adapters as a; print(a.__file__)", cwd=study)
    assert Path(where).is_relative_to(packages)
    result = json.loads(call(tmp_path / "env/bin/uqflow", "run", "study.toml", "--json", cwd=study))
    assert result["outputs"]["y"]["mean"] == pytest.approx(13)

    # The examples and the report's templates are in the wheel too.
    call(tmp_path / "env/bin/uqflow", "init", "new", cwd=study)
    call(tmp_path / "env/bin/uqflow", "report", "new/study.toml", cwd=study)
    assert "solver.awk" in (study / "new/study.html").read_text()
