"""The Dockerfile's steps, run without Docker. They also install the product away from its checkout."""

import json
import shutil
import subprocess

from tests.support.containers import ROOT, environment, swapped
from tests.support.tools import throw_away_kernel

STEPS = [
    line.split(" ", 1) for line in (ROOT / "deploy/Dockerfile").read_text().splitlines() if line[:1].isupper()
]
USES_THE_INTERFACE = """
import json, sys, marginwatch
engine = marginwatch.Engine()
sent = [event for line in open(sys.argv[1]) for event in engine.send(json.loads(line))]
replayed = list(marginwatch.replay(sys.argv[1]))
print(json.dumps([marginwatch.__file__, sent, replayed, engine.explain("CM1", "margin")["value"]]))
"""


def test_the_image_does_not_run_as_root():
    last_stage = STEPS[max(index for index, (verb, _) in enumerate(STEPS) if verb == "FROM") :]
    assert int(dict(last_stage)["USER"].partition(":")[0]) > 0


def test_the_build_installs_a_whole_product_from_the_build_context(tmp_path):
    context, installed = tmp_path / "src", tmp_path / "opt"
    context.mkdir()
    shipped = [line[1:] for line in (ROOT / ".dockerignore").read_text().split() if line.startswith("!")]
    for name in shipped:
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, context / name)
    variables = environment({"PIP_NO_COMPILE": "1"}, {}) | throw_away_kernel(tmp_path)
    for verb, command in STEPS:
        if verb == "RUN":
            words = swapped(command, {"/opt/marginwatch": installed}).split()
            subprocess.run(words, cwd=context, env=variables, check=True)

    (packages,) = installed.glob("lib/*/site-packages")
    files = [path for path in context.glob("*/**/*") if path.is_file() and "__pycache__" not in path.parts]
    assert len(files) > 200
    assert [path for path in files if not (packages / path.relative_to(context)).exists()] == []

    shutil.rmtree(context)
    (program,) = json.loads(dict(STEPS)["ENTRYPOINT"])
    away = {
        "cwd": tmp_path,
        "env": {name: value for name, value in variables.items() if name != "PYTHONPATH"},
    }
    python = installed / "bin/python"
    for arguments in (["--help"], ["rules"]):  # the first imports every command
        subprocess.run([installed / "bin" / program, *arguments], check=True, **away)
    subprocess.run([python, "-m", "marginwatch", "--help"], check=True, **away)
    imports = (
        "import agents.worker.process, marginwatch.desk.demo, marginwatch.importers.importing"
        ", marginwatch.reports.spreadsheet"
    )
    subprocess.run([python, "-c", imports], check=True, **away)

    printed = subprocess.check_output([python, "-c", USES_THE_INTERFACE, ROOT / "examples/day.jsonl"], **away)
    source, sent, replayed, margin = json.loads(printed)
    assert source == str(packages / "marginwatch/__init__.py")
    assert sent == replayed
    assert "suspend" in [event["type"] for event in sent]
    assert margin == sent[-1]["margin"]
