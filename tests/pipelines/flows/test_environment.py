"""Only starting Prefect sets environment variables, and then its telemetry is off."""

import json
import os
import subprocess
import sys

import pytest
from pumps import PLANT, pump_house

LOADING = """
import os, sys
before = dict(os.environ)
from sojourn.pipelines.analysis import open_plant
print([notice.code for notice in open_plant(sys.argv[1]).loaded.warnings])
print(os.environ == before, "prefect" in sys.modules)
"""
# The script ends where Prefect's import would begin, so nothing is sent even if the test fails.
STARTING = """
import importlib, json, os, sys
def watch(event, arguments):
    if event == "import" and arguments[0].partition(".")[0] == "prefect":
        print(json.dumps(dict(os.environ)), flush=True)
        os._exit(0)
sys.addaudithook(watch)
"""
OFF = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}


def printed(script, folder, *arguments):
    pump_house(folder, 'schedule = { cron = "0 6 * * 5L" }\n' + PLANT)
    env = {name: value for name, value in os.environ.items() if name not in OFF}
    command = [sys.executable, "-c", script, *arguments]
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, check=True).stdout


def test_loading_a_plant_file_sets_no_variable_and_still_checks_its_cron(tmp_path):
    assert printed(LOADING, tmp_path, "plant.toml").splitlines() == ["['schedule-refused']", "True False"]


@pytest.mark.parametrize("command", ["run plant.toml", "serve plant.toml", "demo example"])
def test_telemetry_is_off_before_a_command_imports_prefect(tmp_path, command):
    script = STARTING + "from sojourn.pipelines.cli import main; main()"
    assert json.loads(printed(script, tmp_path, *command.split())).items() >= OFF.items()


def test_telemetry_is_off_before_a_deployment_s_flow_imports_prefect(tmp_path):
    script = STARTING + "import sojourn.pipelines.flows.plant"
    assert json.loads(printed(script, tmp_path)).items() >= OFF.items()
