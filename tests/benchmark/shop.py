"""A throw-away shop on the embedded database, with fsync on, driven through its real commands."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import psycopg

from config.embedded.server import DATABASE, Server

ROOT = Path(__file__).parents[2]
HEADER = (
    "id,email,name,sku,product,quantity,unit_price,currency,interval,next_order_date,status,"
    "gateway,gateway_customer,payment_token,card_expires,address1,address2,city,region,postcode,country"
)
TOMORROW = date.today() + timedelta(days=1)


@dataclass
class Run:
    printed: str
    seconds: float
    megabytes: float

    @property
    def result(self):
        return json.loads(self.printed)


class Shop:
    def __init__(self, folder, settings):
        self.folder = folder
        self.server = Server(folder / "data", durable=True)
        inherited = {name: os.environ[name] for name in ("PATH", "HOME", "LANG") if name in os.environ}
        own = {"DATA_DIR": str(folder / "data"), "ENV_FILE": os.devnull, "ALLOW_TIME_TRAVEL": "true"}
        self.env = {**inherited, **own, **settings}

    def start(self, *args):
        command = [sys.executable, *map(str, args)]
        return subprocess.Popen(command, cwd=ROOT, env=self.env, stdout=subprocess.PIPE, text=True), time.monotonic()

    def finish(self, started):
        process, since = started
        with process:
            printed = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            sys.exit(f"{' '.join(process.args)} failed.\n{printed}")
        return Run(printed, time.monotonic() - since, usage.ru_maxrss / (1024**2 if sys.platform == "darwin" else 1024))

    def manage(self, *args):
        return self.finish(self.start("manage.py", *args))

    def sql(self, statement):
        with psycopg.connect(host=self.server.socket_folder, user="postgres", dbname=DATABASE, autocommit=True) as link:
            cursor = link.execute(statement)
            return cursor.fetchone()[0] if cursor.description else None

    def subscribe(self, count, *, gateway="sandbox", first=0, over_days=1, declining=0):
        """Import made-up monthly subscribers, due from tomorrow. One in `declining` has a card that is declined."""
        file = self.folder / "subscribers.csv"
        with file.open("w") as rows:
            print(HEADER, file=rows)
            for n in range(first, first + count):
                due = TOMORROW + timedelta(days=n % over_days)
                token = f"tok_soft_decline_{n}" if declining and n % declining == 0 else f"tok_{n}"
                print(
                    f"S{n},customer{n}@example.com,Made-up {n},TEA-{n % 20},Tea {n % 20},1,12.50,USD,1 month,{due},"
                    f"active,{gateway},cus_{n},{token},2099-01,{n} Example Street,,Springfield,IL,62701,US",
                    file=rows,
                )
        return self.manage("import_subscriptions", file)

    def settle(self):
        """What autovacuum and the checkpointer would have done by the time that the orders fall due."""
        self.sql("VACUUM ANALYZE")
        self.sql("CHECKPOINT")

    def start_sweep(self, day=TOMORROW):
        return self.start("manage.py", "sweep", "--only", "orders", "--json", "--at", f"{day}T06:00")


@contextmanager
def new_shop(keep_in=None, **settings):
    with ExitStack() as stack:
        folder = Path(keep_in or stack.enter_context(tempfile.TemporaryDirectory(prefix="benchmark-"))).resolve()
        (folder / "data").mkdir(parents=True, exist_ok=True)
        if not keep_in:
            folder.chmod(0o755)
        shop = Shop(folder, settings)
        shop.server.join()
        stack.callback(shop.server.leave)
        shop.manage("migrate", "--verbosity=0")
        yield shop
