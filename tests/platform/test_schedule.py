import re
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from queue import Empty

import pytest
from celery.beat import Service
from celery.schedules import crontab
from django.db import OperationalError, connection
from django.urls import reverse
from django.utils import timezone
from django_celery_beat.models import CrontabSchedule, PeriodicTask
from kombu import Connection

from config import defaults
from config.celery import app
from config.environment import BASE_DIR
from config.schedule import JOBS, MAIL, ORDERS, THREADS, Job
from ordering import tasks


def test_every_job_names_a_task_that_exists():
    app.loader.import_default_modules()

    assert [job.task for job in JOBS if job.task not in app.tasks] == []


def test_mail_has_a_queue_to_itself():
    queues = {job.task: app.amqp.router.route({}, job.task)["queue"].name for job in JOBS}

    assert [task for task, queue in queues.items() if queue == MAIL] == ["notifications.tasks.send_mail"]


@pytest.mark.parametrize("queue", THREADS)
def test_jobs_that_never_end_leave_a_thread_for_the_last_one(queue, monkeypatch):
    app.loader.import_default_modules()
    *slow, last = [job for job in JOBS if job.queue == queue]
    release = threading.Event()
    monkeypatch.setattr("ordering.heartbeats.note_run", lambda task, now: None)  # These threads have no database.
    for job in slow:
        monkeypatch.setattr(app.tasks[job.task], "run", release.wait)
    monkeypatch.setattr(app.tasks[last.task], "run", lambda: "ran")

    with ThreadPoolExecutor(THREADS[queue]) as worker:
        try:
            for job in slow * 20:
                worker.submit(app.tasks[job.task].apply)
            assert worker.submit(app.tasks[last.task].apply).result(timeout=30).result == "ran"
        finally:
            release.set()


def test_the_sweeps_share_a_worker_only_with_order_copies():
    sweeps = {tasks.sweep_orders, tasks.sweep_renewals, tasks.sweep_upkeep, tasks.run_copies}

    assert {job.task for job in JOBS if job.queue == ORDERS} == {task.name for task in sweeps}


def test_the_docs_start_the_workers_that_up_does():
    printed = re.findall(r"--queues (\w+) +--concurrency (\d+)", (BASE_DIR / "docs/operations.md").read_text())

    assert {queue: int(threads) for queue, threads in printed} == THREADS


def test_a_sweep_on_a_restored_copy_logs_why_it_does_nothing(db, settings, caplog):
    tasks.sweep_upkeep()
    assert not caplog.text

    settings.SITE_IDENTITY = "https://copy.example.com"
    tasks.sweep_upkeep()

    assert "until an admin confirms the move" in caplog.text


def test_migrating_adds_new_jobs_and_keeps_edits(db, monkeypatch):
    PeriodicTask.objects.filter(task="ordering.tasks.sweep_orders").update(enabled=False)
    monkeypatch.setattr(defaults, "JOBS", (*JOBS, Job("Nightly", "made.up", crontab(minute=5, hour=3))))

    defaults.create_schedule()

    assert PeriodicTask.objects.count() == len(JOBS) + 1
    assert PeriodicTask.objects.get(task="made.up").crontab.hour == "3"
    assert not PeriodicTask.objects.get(task="ordering.tasks.sweep_orders").enabled


def test_staff_can_switch_a_job_off_but_not_change_what_it_runs(admin_client):
    job = PeriodicTask.objects.get(task="ordering.tasks.sweep_orders")
    assert "Every 15 seconds" in admin_client.get(reverse("admin:django_celery_beat_periodictask_changelist")).text

    page = reverse("admin:django_celery_beat_periodictask_change", args=[job.pk])
    for timing in ({}, {"interval": job.interval_id, "crontab": CrontabSchedule.objects.create().pk}):
        assert admin_client.post(page, timing).context["errors"]
    admin_client.post(page, {"interval": job.interval_id, "task": "made.up"})

    job.refresh_from_db()
    assert (job.enabled, job.task) == (False, "ordering.tasks.sweep_orders")


def test_the_file_queue_keeps_one_message_per_job_and_every_other_message(tmp_path):
    folders = dict.fromkeys(("data_folder_in", "data_folder_out", "control_folder"), str(tmp_path))
    with Connection(transport="config.broker:Transport", transport_options=folders) as broker:
        queue = broker.SimpleQueue("orders", no_ack=True)
        (tmp_path / "left-by-a-power-cut.orders.msg").touch()
        for turn in range(3):
            queue.put(f"beat {turn}", headers={"periodic_task_name": "Place due orders"})
            queue.put(f"other {turn}")

        assert {queue.get_nowait().payload for _ in range(4)} == {"beat 2", "other 0", "other 1", "other 2"}
        with pytest.raises(Empty):
            queue.get_nowait()
    assert list(tmp_path.iterdir()) == []


@pytest.mark.django_db(transaction=True)
def test_beat_keeps_time_while_the_database_is_down_and_reads_it_afterwards(time_machine, monkeypatch):
    def down(*args):
        raise OperationalError("the connection is lost")

    PeriodicTask.objects.all().delete()  # An earlier test may have made them on a moved clock.
    defaults.create_schedule()
    beat = Service(app, scheduler_cls=app.conf.beat_scheduler).get_scheduler(lazy=True)
    known, sent = set(beat.schedule), []
    beat.producer = None
    monkeypatch.setattr(beat, "apply_entry", lambda entry, producer: sent.append(entry.name))
    PeriodicTask.objects.filter(name="Send mail").update(enabled=False)
    time_machine.move_to(timezone.now() + timedelta(minutes=6))

    with connection.execute_wrapper(down):
        for _ in range(2 * len(JOBS)):
            beat.tick()

    assert sent.count("Place due orders") == 1
    assert len(sent) == len(set(sent))
    assert known - set(beat.schedule) == {"Send mail"}
