"""A throw-away installation on servers of its own, run as docs/operations.md says."""

import os
import re
import secrets
import subprocess
import sys
from datetime import date, timedelta
from pathlib import Path

import psycopg

from config.embedded.programs import Account
from tests.notifications.servers import MailServer
from tests.platform.helpers import free_port
from tests.soak.far_side import FlakyGateway
from tests.soak.processes import Failed, Program

ROOT = Path(__file__).parents[2]
STAFF = "staff@example.com"
DECLINES = {7: "soft_decline", 23: "hard_decline", 41: "expired_card"}  # Of every fifty cards.


def token_of(number):
    return f"tok_{DECLINES.get(number % 50, 'good')}_{number}"


def address_of(number):
    return f"made-up-{number}@example.com"


class Site:
    def __init__(self, folder):
        self.folder, self.gateway, self.mail = folder, FlakyGateway(), MailServer()
        database_port, broker_port, password = free_port(), free_port(), secrets.token_hex()
        self.env = {
            **{name: os.environ[name] for name in ("PATH", "HOME", "LANG") if name in os.environ},
            **self.gateway.settings(),
            "DATA_DIR": str(folder / "data"),
            "ENV_FILE": os.devnull,
            "DATABASE_URL": f"postgres://postgres:{password}@127.0.0.1:{database_port}/postgres",
            "CELERY_BROKER_URL": f"redis://:{password}@127.0.0.1:{broker_port}/0",
            "EMAIL_URL": f"smtp://127.0.0.1:{self.mail.port}",
            "DEFAULT_FROM_EMAIL": "shop@example.com",
            "LOG_LEVEL": "INFO",
            "SWEEP_BATCH_SIZE": "128",  # More commits for a kill to fall between.
        }
        self.postgres = self._postgres(database_port, password)
        redis = ["redis-server", "--bind", "127.0.0.1", "--port", broker_port, "--requirepass", password, "--save", ""]
        self.redis = Program("redis", redis, folder, ready="Ready to accept connections", cwd=folder)
        self.orders_workers = [self._celery(name, "--queues orders") for name in ("orders-1", "orders-2")]
        self.mail_worker = self._celery("mail", "--queues mail")
        self.workers = [*self.orders_workers, self.mail_worker, self._celery("background", "--queues background")]
        self.beat = self._celery("beat", "config beat", ready="beat: Starting")

    def _postgres(self, port, password):
        cluster, password_file = self.folder / "postgres", self.folder / "password"
        account = Account(cluster)
        programs = account.programs(self.folder)
        account.make_folder(cluster)
        password_file.touch(0o600)
        password_file.write_text(password)
        os.chown(password_file, account.uid, account.gid)
        options = {"cwd": "/", "env": {"LC_ALL": "C", "PGDATA": str(cluster)}, **account.switch}
        initdb = ["--username=postgres", "--auth=scram-sha-256", f"--pwfile={password_file}", "--encoding=UTF8"]
        subprocess.run([programs / "initdb", *initdb], check=True, stdout=subprocess.DEVNULL, **options)
        command = [programs / "postgres", "-h", "127.0.0.1", "-p", port, "-k", "", "--fsync=on"]
        return Program("postgres", command, self.folder, ready="ready to accept connections", **options)

    def _celery(self, name, words, ready=" ready."):
        printed = re.findall(r"^celery .*", (ROOT / "docs/operations.md").read_text(), re.MULTILINE)
        command = re.sub(r"\w+@%h", f"{name}@%h", next(line for line in printed if words in line)).split()
        return Program(name, [sys.executable, "-m", *command], self.folder, ready=ready, cwd=ROOT, env=self.env)

    def manage(self, *args):
        command = [sys.executable, "manage.py", *map(str, args)]
        done = subprocess.run(command, cwd=ROOT, env=self.env, capture_output=True, text=True, timeout=300)
        if done.returncode:
            raise Failed(f"{args[0]} failed.\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
        return done.stdout.strip()

    def sql(self, statement):
        with psycopg.connect(self.env["DATABASE_URL"], autocommit=True) as link:
            cursor = link.execute(statement)
            return cursor.fetchall() if cursor.description else None

    def subscribe(self, count):
        """Made-up customers, all due now."""
        self.manage("migrate")
        self.sql(f"UPDATE subscriptions_storeconfiguration SET order_after = '00:00', staff_emails = '{{{STAFF}}}'")
        header = "id,email,sku,product,quantity,unit_price,currency,interval,next_order_date,gateway,payment_token"
        due = date.today() - timedelta(days=2)
        rows = [f"{header},status,name,address1,city,postcode,country"] + [
            f"{n},{address_of(n)},TEA,Tea,1,12.50,USD,monthly,{due},external,{token_of(n)},"
            "active,Made Up,1 Road,Town,10001,US"
            for n in range(count)
        ]
        file = self.folder / "subscribers.csv"
        file.write_text("\n".join(rows))
        self.manage("import_subscriptions", file, "--overdue", "today")

    def stop(self):
        for program in (self.beat, *self.workers):
            program.kill()
        self.redis.stop()
        self.postgres.stop()
        self.mail.stop()
        self.gateway.stop()
