import os
import stat
import subprocess
import sys
from contextlib import ExitStack

import psutil
import pytest

from config.embedded import programs
from config.embedded.errors import CannotStart
from config.embedded.server import Server
from config.folders import make_data_dir
from tests.databases import ROOT
from tests.platform.helpers import has_ended, wait_for

as_root = pytest.mark.skipif(os.geteuid() != 0, reason="Only root runs the server as another user.")

# Joins the server, then answers each line of SQL with its first value.
USER = """
import pathlib, sys, psycopg
from config.embedded.server import Server
server = Server(pathlib.Path(sys.argv[1]), durable=True)
for sql in sys.stdin:
    server.join()
    with psycopg.connect(host=str(server.socket_folder), user="postgres", dbname="postgres", autocommit=True) as db:
        print(db.execute(sql).fetchone()[0], flush=True)
"""


@pytest.fixture
def start_user(data_dir):
    with ExitStack() as users:

        def start(folder):
            make_data_dir(folder)
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
            return users.enter_context(subprocess.Popen([sys.executable, "-c", USER, folder], cwd=ROOT, **pipes))

        yield start


def ask(user, sql):
    print(sql, file=user.stdin)
    return user.stdout.readline().strip()


def postmaster(folder):
    return psutil.Process(int((folder / "postgres/postmaster.pid").read_text().split()[0]))


def test_commands_that_start_together_share_a_server_and_the_last_one_stops_it(data_dir, start_user):
    folder = data_dir / ("a long name, with spaces " * 5).strip()
    first, second = start_user(folder), start_user(folder)
    for user in (first, second):
        print("SELECT pg_postmaster_start_time()", file=user.stdin)
    started = first.stdout.readline().strip()
    assert second.stdout.readline().strip() == started != ""
    assert ask(first, "SHOW fsync") == "on"
    assert ask(first, "SELECT current_setting('listen_addresses') = ''") == "True"
    assert ask(first, "SELECT upper('é')") == "É"

    first.communicate()
    assert ask(second, "SELECT pg_postmaster_start_time()") == started

    second.communicate()
    assert not (folder / "postgres/postmaster.pid").exists()


def test_a_killed_server_comes_back_and_a_killed_user_does_not_leave_it_running(data_dir, start_user):
    user = start_user(data_dir)
    assert ask(user, "SELECT 1") == "1"
    server = postmaster(data_dir)
    family = [server, *server.children()]
    server.kill()
    wait_for(lambda: all(map(has_ended, family)))
    assert ask(user, "SELECT 2") == "2"

    server = postmaster(data_dir)
    user.kill()

    wait_for(lambda: has_ended(server))


def join_and_leave(folder):
    server = Server(folder, durable=False)
    try:
        server.join()
    finally:
        server.leave()


def test_a_folder_of_another_major_version_is_refused_by_name(data_dir):
    make_data_dir(data_dir)
    programs.Account(data_dir / "postgres").make_folder(data_dir / "postgres")
    (data_dir / "postgres/PG_VERSION").write_text("16\n")

    with pytest.raises(CannotStart, match="made by PostgreSQL 16 and this release has PostgreSQL 18"):
        join_and_leave(data_dir)


@as_root
def test_a_private_parent_folder_is_reported_and_stays_private(data_dir):
    data_dir.parent.chmod(0o700)
    make_data_dir(data_dir)

    with pytest.raises(CannotStart, match="set DATA_DIR to a folder"):
        join_and_leave(data_dir)

    assert stat.S_IMODE(data_dir.parent.stat().st_mode) == 0o700


@as_root
def test_programs_installed_in_a_private_folder_run_from_a_copy(data_dir, tmp_path, monkeypatch):
    tmp_path.chmod(0o700)
    (tmp_path / "postgres").symlink_to(programs.bundled("postgres"))
    monkeypatch.setattr(programs, "bundled", lambda name: tmp_path / name)
    make_data_dir(data_dir)

    join_and_leave(data_dir)

    assert f"{data_dir}/postgres-programs-" in (data_dir / "postgres/postmaster.opts").read_text()
    assert stat.S_IMODE(tmp_path.stat().st_mode) == 0o700
