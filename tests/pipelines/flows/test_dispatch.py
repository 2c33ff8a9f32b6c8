"""A day of `sojourn serve`, with the server that it starts. The tests follow on from each other."""

import time
from contextlib import ExitStack
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from filelock import FileLock, Timeout
from operating import (
    ROWS_PER_EXPORT,
    SOJOURN,
    Api,
    alive,
    drop_export,
    environment,
    free_port,
    listening,
    results_in,
    started,
    wait_for,
    write_plant,
)
from receivers import webhook

WEEKLY = 'timezone = "Asia/Kolkata"\nschedule = { cron = "0 6 * * 1" }'


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    root = tmp_path_factory.mktemp("site")
    write_plant(root / "plants/dairy", "Dairy", top='schedule = { every = "20s", settle = "0s" }')
    write_plant(root / "plants/mill", "Mill", top=WEEKLY, tables="[alerts]", rate=0.001)
    write_plant(root / "plants/bakery", "Bakery", top='schedule = { cron = "0 6 * * 5L" }', rate=0.001)
    with ExitStack() as stack:
        hook, api = stack.enter_context(webhook()), Api(free_port())
        env = environment(root / "home", SOJOURN_ALERT_URL=hook.url)
        command = (
            *SOJOURN,
            "serve",
            "plants/*/plant.toml",
            "--out",
            "out",
            "--port",
            api.port,
            "--workers",
            1,
        )

        def start():
            site.serve = stack.enter_context(started(*command, env=env, log=root / "serve.log", cwd=root))

        site = SimpleNamespace(root=root, api=api, hook=hook, start=start, out=root / "out")
        start()
        yield site


def until(site, condition, pause=0.25):
    def met():
        assert site.serve.poll() is None and "unexpected" not in log(site), log(site)
        return condition()

    return wait_for(met, pause)


def log(site):
    return (site.root / "serve.log").read_text()


def index(site):
    return (site.out / "index.html").read_text()


def deployment(site, name):
    (found,) = site.api.find("deployments", deployments={"name": {"like_": name}})
    return found


def rows(site):
    return (results_in(site.out / "dairy") or {}).get("rows", {}).get("read")


def refreshed(site, times):
    until(site, lambda: log(site).count("dairy: report refreshed") >= times)


def test_each_plant_gets_a_deployment_in_its_time_zone_and_runs_at_the_start(site):
    until(site, lambda: "mill: report refreshed" in log(site))
    assert f"Prefect server: http://127.0.0.1:{site.api.port}" in log(site)
    assert deployment(site, "dairy")["schedules"][0]["schedule"]["interval"] == 20
    upcoming = datetime.fromisoformat(
        site.api.runs(deployment(site, "mill"), "SCHEDULED")[0]["expected_start_time"]
    )
    assert f"{upcoming.astimezone(UTC):%w %H:%M}" == "1 00:30"
    assert listening([site.serve, *site.serve.children(recursive=True)]) == {("127.0.0.1", site.api.port)}


def test_a_cron_that_prefect_refuses_stops_no_other_plant(site):
    until(site, lambda: "bakery: report refreshed" in log(site) and "schedule-refused" in index(site))
    assert "Write it as '0 6 * * L5'" in log(site)
    assert not deployment(site, "bakery")["schedules"]


def test_a_dropped_export_becomes_a_new_report_twice(site):
    refreshed(site, 1)
    for number in (1, 2):
        before = (site.out / "dairy/report.html").read_text()
        drop_export(site.root / "plants/dairy", number)
        refreshed(site, number + 1)
        assert rows(site) == ROWS_PER_EXPORT * (number + 1)
        assert (site.out / "dairy/report.html").read_text() != before
    assert len(list((site.out / "dairy/runs").iterdir())) == 3


def test_the_ui_has_each_step_and_the_artifacts(site):
    assert "<html" in site.api.http.get(f"http://127.0.0.1:{site.api.port}/").text
    steps = {"import", "validate", "fit", "solve", "report"}
    until(site, lambda: steps <= {run["name"] for run in site.api.find("task_runs")})
    artifacts = {found["key"]: found["data"] for found in site.api.find("artifacts/latest")}
    assert "Availability" in artifacts["dairy-summary"]
    assert '"quarantined": 0' in artifacts["dairy-rows"]


def test_a_broken_plant_file_is_stale_and_alerts_and_is_not_retried(site):
    file = site.root / "plants/mill/plant.toml"
    good, report = file.read_text(), (site.out / "mill/report.html").read_bytes()
    file.write_text(good.replace("needed", "neded"))
    until(site, lambda: "unknown key &#39;neded&#39;" in index(site))
    assert "Stale" in index(site)
    assert (site.out / "mill/report.html").read_bytes() == report
    assert "Trying again" not in log(site)
    assert [alert["type"] for alert in site.hook.received] == ["failure"]
    file.write_text(good)
    until(site, lambda: "Stale" not in index(site))
    assert [alert["type"] for alert in site.hook.received] == ["failure", "success"]


def test_a_share_that_comes_back_is_retried_without_an_alert(site):
    folder, told = site.root / "plants/mill", len(site.hook.received)
    done = log(site).count("mill: nothing has changed")
    folder.rename(site.root / "away")
    until(site, lambda: "Trying again in 2 s" in log(site), pause=0.05)
    (site.root / "away").rename(folder)
    until(site, lambda: log(site).count("mill: nothing has changed") > done)
    assert len(site.hook.received) == told


def ended_long_ago(site, flow):
    state = {"type": "SCHEDULED", "state_details": {"scheduled_time": "2020-01-01T00:00:00Z"}}
    run = site.api.post("/flow_runs/", flow_id=site.api.post("/flows/", name=flow)["id"], state=state)["id"]
    site.api.post(f"/flow_runs/{run}/set_state", state={"type": "COMPLETED"}, force=True)
    site.api.post("/artifacts/", flow_run_id=run, data=flow)
    return run


def test_after_kill_9_in_mid_run_a_restart_recovers(site):
    site.old_runs = [ended_long_ago(site, flow) for flow in ("sojourn", "theirs")]
    folder = site.root / "plants/dairy"
    write_plant(folder, "Dairy", top='schedule = { every = "3s", settle = "0s" }')
    until(site, lambda: log(site).count("dairy: runs now") == 2)
    dairy = deployment(site, "dairy")
    assert dairy["schedules"][0]["schedule"]["interval"] == 3
    # A run that waits for this lock is sure to find the new export, and so to take a while.
    with FileLock(site.out / "dairy/.run.lock") as lock:
        drop_export(folder, 3)
        time.sleep(1)
        until(site, lambda: site.api.runs(dairy, "RUNNING"))
        family = site.serve.children(recursive=True)
    until(site, lambda: is_held(lock), pause=0.005)
    time.sleep(0.1)
    site.serve.kill()
    site.serve.wait()
    killed_at, before = datetime.now(UTC), log(site).count("dairy: report refreshed")
    assert rows(site) == 3 * ROWS_PER_EXPORT

    time.sleep(6)  # Two runs are missed, however quick the start is.
    site.start()
    refreshed(site, before + 1)
    counts = results_in(site.out / "dairy")["rows"]
    assert counts["read"] == counts["accepted"] == 4 * ROWS_PER_EXPORT
    assert not alive(family)
    assert len(listening(site.serve.children(recursive=True))) == 1
    assert deployment(site, "dairy")["id"] == dairy["id"]
    assert len(site.api.runs(dairy, "CRASHED")) == 1

    until(site, lambda: len(made_since(site, dairy, killed_at)) >= 2)
    runs = made_since(site, dairy, killed_at)
    back_at = datetime.fromisoformat(deployment(site, "dairy")["schedules"][0]["created"])
    assert (back_at - killed_at).total_seconds() > 6, "too short an outage to miss two runs"
    # The run that a start makes is the catch-up: none of those that were missed is made besides.
    assert not [run for run in runs if run["expected_start_time"] < back_at]
    assert runs[1]["start_time"] >= runs[0]["end_time"]


def test_the_restart_has_pruned_our_old_run_and_not_anothers(site):
    among = {"id": {"any_": site.old_runs}}
    until(
        site, lambda: [run["id"] for run in site.api.find("flow_runs", flow_runs=among)] == site.old_runs[1:]
    )
    artifacts = site.api.find("artifacts", artifacts={"flow_run_id": {"any_": site.old_runs}})
    assert [artifact["data"] for artifact in artifacts] == ["theirs"]


def is_held(lock):
    try:
        with lock.acquire(blocking=False):
            return False
    except Timeout:
        return True


def made_since(site, found, moment):
    keys = ("expected_start_time", "start_time", "end_time")
    runs = [
        {key: datetime.fromisoformat(run[key]) for key in keys} for run in site.api.runs(found, "COMPLETED")
    ]
    return [run for run in runs if run["start_time"] > moment]


def test_it_stops_its_server_and_workers_and_has_shown_no_secret_or_traceback(site):
    family = site.serve.children(recursive=True)
    site.serve.terminate()
    assert site.serve.wait() == 0
    assert not site.api.healthy()
    wait_for(lambda: not alive(family))
    assert "Traceback" not in log(site)
    kept = [site.root / "serve.log", *(site.root / "home").glob("*.*"), *site.out.rglob("*.*")]
    assert not [file for file in kept if b"s3cret" in file.read_bytes()]
