from django.db import OperationalError, connection
from django.db.migrations.recorder import MigrationRecorder


def test_probes_answer_any_host_over_plain_http(db, client, settings):
    settings.SECURE_SSL_REDIRECT = True

    for path in ("/health/live", "/health/ready"):
        assert client.get(path, headers={"Host": "pod.test"}).json() == {"status": "ok"}


def test_pending_migrations_make_it_not_ready(db, client):
    MigrationRecorder(connection).record_unapplied("sessions", "0001_initial")

    response = client.get("/health/ready")

    assert (response.status_code, response.json()) == (503, {"status": "migrations pending"})


def test_without_the_database_it_is_live_but_not_ready(db, client):
    def down(*args):
        raise OperationalError

    with connection.execute_wrapper(down):
        assert [client.get(path).status_code for path in ("/health/live", "/health/ready")] == [200, 503]
