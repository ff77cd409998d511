import stat

import pytest
from django.contrib.auth.models import User

from tests.databases import connect, environment_for, scratch_database
from tests.platform.helpers import refusal


@pytest.fixture
def backup(shared_env, manage, tmp_path):
    User.objects.create(username="zoë")
    file = tmp_path / "store.backup"
    done = manage("backup", file, env=shared_env)
    assert done.returncode == 0, done.stderr
    return file


def usernames(database):
    with connect(database) as db:
        return [name for (name,) in db.execute("SELECT username FROM auth_user")]


def test_a_backup_moves_into_a_new_embedded_database_and_out_again(backup, embedded_env, manage, tmp_path):
    again = tmp_path / "again.backup"
    assert manage("restore", backup, env=embedded_env).returncode == 0
    assert manage("backup", again, env=embedded_env).returncode == 0
    assert "already exists" in refusal(manage("backup", backup, env=embedded_env))

    with scratch_database(migrated=False) as name:
        assert manage("restore", again, env=environment_for(name)).returncode == 0
        assert usernames(name) == ["zoë"]
    assert stat.S_IMODE(again.stat().st_mode) == 0o600


def test_a_store_is_replaced_only_on_request_when_idle_and_by_a_whole_backup(backup, manage, tmp_path):
    cut_short = tmp_path / "cut.backup"
    cut_short.write_bytes(backup.read_bytes()[:-200])
    with scratch_database() as name:
        env = environment_for(name)
        assert "not empty" in refusal(manage("restore", backup, env=env))
        assert "cannot be read as a backup" in refusal(manage("restore", __file__, "--replace", env=env))
        assert "nothing was changed" in refusal(manage("restore", cut_short, "--replace", env=env))
        with connect(name):
            assert "stop them first" in refusal(manage("restore", backup, "--replace", env=env))
        assert usernames(name) == []

        assert manage("restore", backup, "--replace", env=env).returncode == 0
        assert usernames(name) == ["zoë"]
