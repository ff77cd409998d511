import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from datetime import timedelta

import httpx
import psutil
import pytest
from django.core.management import CommandError
from django.utils import timezone
from django_celery_beat.models import IntervalSchedule

from config.launcher import processes
from config.launcher.options import prepare_environment
from notifications.models import Email
from payments.models import Charge
from tests.databases import ROOT
from tests.factories import make_subscription
from tests.platform.helpers import free_port, has_ended, refusal, wait_for

STUBBORN = """
import pathlib, signal
signal.signal(signal.SIGTERM, signal.SIG_IGN)
pathlib.Path(__file__).with_suffix(".ready").touch()
signal.pause()
"""


@contextmanager
def running(env, log):
    """Yield the `up` process and all that it started, once it has printed its address."""
    command = [sys.executable, ROOT / "manage.py", "up", f"--port={free_port()}"]
    with log.open("w") as output, subprocess.Popen(command, env=env, stdout=output, stderr=output) as up:
        try:
            wait_for(lambda: "Ctrl-C" in log.read_text() or up.poll() is not None)
            assert up.poll() is None, log.read_text()
            yield up, psutil.Process(up.pid).children(recursive=True)
        finally:
            up.terminate()


def test_up_lets_the_admin_in_orders_and_mails_by_itself_and_stops_whole(shared_env, data_dir, tmp_path, manage):
    subscription = make_subscription(interval="1 day", now=timezone.now() - timedelta(days=2))
    IntervalSchedule.objects.filter(period="seconds").update(every=1)
    env, log = {**shared_env, "DATA_DIR": str(data_dir)}, tmp_path / "log"
    with running(env, log) as (up, started):
        site = re.search(r"running at (\S+)/admin/", log.read_text())[1]
        password = re.search(r"Password: (\S+)", log.read_text())[1]
        with httpx.Client(base_url=site, timeout=60, trust_env=False) as browser:
            browser.get("/admin/login/")
            form = {"username": "admin", "password": password, "csrfmiddlewaretoken": browser.cookies["csrftoken"]}
            browser.post("/admin/login/", data=form)
            assert "Place due orders" in browser.get("/admin/django_celery_beat/periodictask/").text
            assert browser.get("/static/admin/css/base.css").status_code == 200
        assert "already running" in refusal(manage("up", f"--port={free_port()}", env=env))

        mail = Email.objects.filter(subscription=subscription.public_id, kind="order_placed", status="kept")
        wait_for(lambda: mail.exists() or up.poll() is not None)
        assert up.poll() is None, log.read_text()
        assert Charge.objects.filter(status="captured").count() == 1

        up.send_signal(signal.SIGINT)

        assert up.wait() == 0
        wait_for(lambda: all(map(has_ended, started)))


def test_a_child_that_dies_is_named_and_one_that_will_not_stop_is_killed(monkeypatch, tmp_path):
    (tmp_path / "stubborn.py").write_text(STUBBORN)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setattr(processes, "STOP_SECONDS", 0.1)
    supervisor = processes.Supervisor()
    try:
        supervisor.start("worker", ["stubborn"])
        supervisor.start("scheduler", ["no_such_module"])
        supervisor.children["scheduler"].wait()
        wait_for((tmp_path / "stubborn.ready").exists)

        with pytest.raises(CommandError, match="The scheduler ended with exit code 1"):
            supervisor.check()
    finally:
        supervisor.stop()

    assert supervisor.children["worker"].returncode == -signal.SIGKILL


def test_a_port_in_use_is_refused_before_the_database_is_made(embedded_env, data_dir, manage):
    with socket.create_server(("127.0.0.1", 0)) as other:
        port = other.getsockname()[1]
        assert f"Port {port} is in use" in refusal(manage("up", f"--port={port}", env=embedded_env))
    assert not (data_dir / "postgres").exists()


@pytest.fixture
def merchants_settings(monkeypatch, tmp_path):
    (tmp_path / "env").write_text("DATA_DIR=/srv/store\nSITE_URL=https://shop.test\nEMAIL_URL=smtp://127.0.0.1\n")
    monkeypatch.setattr(os, "environ", {"ENV_FILE": str(tmp_path / "env"), "DATABASE_URL": "postgres:///store"})
    monkeypatch.setattr("environ.Env.ENVIRON", os.environ)


def test_the_demo_takes_nothing_of_the_merchants(merchants_settings):
    prepare_environment(["--demo", "--port", "8123"])

    assert (os.environ["DATA_DIR"], os.environ["SITE_URL"]) == ("/srv/store/demo", "http://127.0.0.1:8123")
    assert {"DATABASE_URL", "EMAIL_URL"}.isdisjoint(os.environ)


def test_a_port_does_not_override_the_site_url(merchants_settings):
    prepare_environment(["--port", "8123"])

    assert os.environ["SITE_URL"] == "https://shop.test"
