import stat

import pytest
from django.contrib.auth.models import User
from django.core.management import CommandError, call_command
from django.db import connection

from tests.databases import connect, scratch_database


@pytest.fixture
def store(transactional_db):
    """Point this process at a database that the test may overwrite."""
    own = connection.settings_dict["NAME"]
    with scratch_database() as name:
        connection.close()
        connection.settings_dict["NAME"] = name
        yield name
        connection.close()
        connection.settings_dict["NAME"] = own


@pytest.fixture
def backup(store, tmp_path):
    """A backup that holds the user zoë, who has since been renamed."""
    User.objects.create(username="zoë")
    call_command("backup", tmp_path / "store.backup")
    User.objects.update(username="later")
    return tmp_path / "store.backup"


def test_a_backup_moves_into_a_new_embedded_database_and_out_again(backup, embedded_env, manage, tmp_path):
    again = tmp_path / "again.backup"
    assert manage("restore", backup, env=embedded_env).returncode == 0
    assert manage("backup", again, env=embedded_env).returncode == 0

    call_command("restore", again, "--replace")

    assert User.objects.get().username == "zoë"
    assert stat.S_IMODE(again.stat().st_mode) == 0o600


def test_a_refused_backup_or_restore_changes_nothing(store, backup, tmp_path):
    whole = backup.read_bytes()
    cut_short = tmp_path / "cut.backup"
    cut_short.write_bytes(whole[:-200])

    for arguments, cause in (
        (["backup", backup], "already exists"),
        (["backup", tmp_path / "missing/store.backup"], "cannot be written"),
        (["restore", backup], "not empty"),
        (["restore", __file__, "--replace"], "cannot be read as a backup"),
        (["restore", cut_short, "--replace"], "nothing was changed"),
    ):
        with pytest.raises(CommandError, match=cause):
            call_command(*arguments)
    with connect(store), pytest.raises(CommandError, match="stop them first"):
        call_command("restore", backup, "--replace")

    assert User.objects.get().username == "later"
    assert backup.read_bytes() == whole
