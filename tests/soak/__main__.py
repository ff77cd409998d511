"""Kills each part of a real installation during a sweep, on the real clock. docs/money.md describes it."""

import argparse
import shutil
import signal
import sys
import tempfile
import time
from pathlib import Path
from urllib.parse import urlsplit

from tests.soak.installation import Site
from tests.soak.processes import Failed, wait_until
from tests.soak.verdict import judge

OUTAGE_SECONDS = 10
LIMIT_SECONDS = 20 * 60
BEAT_READS_AGAIN_AFTER = 5 * 60
WORK_LEFT = """
    SELECT (SELECT count(*) FROM subscriptions_subscription WHERE run_at <= now())
         + (SELECT count(*) FROM ordering_attempt WHERE finished_at IS NULL)
         + (SELECT count(*) FROM notifications_email WHERE status = 'queued')
"""


class Soak:
    def __init__(self, site, count):
        self.site, self.count, self.started = site, count, time.monotonic()

    def run(self):
        site = self.site
        self.start(site.postgres, site.redis)
        site.mail.start()
        site.subscribe(self.count)
        self.start(*site.workers)
        self.start(site.beat)
        self.started = time.monotonic()
        self.say(f"Beat and {len(site.workers)} workers are running.")

        self.strike_during_the_sweep()
        # Beat reads its schedule afresh at this moment, and must outlive finding no database.
        time.sleep(max(0, self.started + BEAT_READS_AGAIN_AFTER - OUTAGE_SECONDS - time.monotonic()))
        self.kill(site.postgres, down_for=3 * OUTAGE_SECONDS)
        self.see_that_all_carry_on()
        wait_until(lambda: site.sql(WORK_LEFT) == [(0,)], "the last order and email", 10 * 60, every=2)
        self.say("Nothing is left to do.")

        report, breaches = judge(site, self.count)
        print(*report, sep="\n")
        if breaches:
            raise Failed("\n".join([f"{len(breaches)} breaches:", *breaches[:20]]))
        print("Audit:", site.manage("audit"))

    def strike_during_the_sweep(self):
        site = self.site
        self.when_charged(0.05)
        self.kill(self.busy_worker())
        self.while_mail_flows()
        site.mail.stop()
        self.say("Stopped the mail server.")
        self.when_charged(0.2)
        self.kill(site.redis, down_for=OUTAGE_SECONDS)
        self.when_charged(0.45)
        self.kill(site.postgres, down_for=OUTAGE_SECONDS)
        self.when_charged(0.7)
        self.kill(self.busy_worker())
        site.mail.start()
        self.say("Started the mail server.")
        self.while_mail_flows()
        self.kill(site.mail_worker)

    def when_charged(self, share):
        gateway = self.site.gateway
        wait_until(
            lambda: len(gateway.payments) >= share * self.count and len(gateway.in_flight) >= 16,
            f"calls in flight with {share:.0%} of the cards charged",
            240,
        )

    def while_mail_flows(self):
        inbox = self.site.mail.messages
        before = len(inbox)
        wait_until(lambda: len(inbox) > before + 20, "mail to flow", 240, every=0.005)

    def busy_worker(self):
        port, workers = urlsplit(self.site.gateway.url).port, self.site.orders_workers
        return wait_until(lambda: next((w for w in workers if w.is_talking_to(port)), None), "a busy worker", 60)

    def see_that_all_carry_on(self):
        """Nothing restarted them after the last outage, so each must have found its own way back."""
        signs = {self.site.beat: "Sending due task", **dict.fromkeys(self.site.workers, " succeeded in ")}
        for program in signs:
            program.skip_log()
        wait_until(lambda: all(p.has_logged(sign) for p, sign in signs.items()), "beat and every worker", 120, every=1)
        self.say("Beat and every worker have carried on.")

    def kill(self, program, *, down_for=0):
        self.say(f"Killing {program.name}.")
        program.kill()
        time.sleep(down_for)
        program.start()
        if down_for:
            program.wait_until_ready()
            self.say(f"{program.name} is back.")

    def start(self, *programs):
        for program in programs:
            program.start()
        for program in programs:
            program.wait_until_ready()

    def say(self, news):
        minutes, seconds = divmod(int(time.monotonic() - self.started), 60)
        gateway, mail = self.site.gateway, self.site.mail
        figures = (
            f"{len(gateway.payments):5} charges {len(gateway.in_flight):3} in flight {len(mail.messages):5} emails"
        )
        print(f"{minutes:2}:{seconds:02} {figures}  {news}", flush=True)


def give_up(number, frame):
    raise Failed("The soak ran out of time." if number == signal.SIGALRM else "The soak was interrupted.")


def main():
    parser = argparse.ArgumentParser(prog="make soak ARGS=", description=__doc__)
    parser.add_argument("--count", type=int, default=5000, help="subscriptions due, from 5,000 to 20,000")
    parser.add_argument("--logs", type=Path, metavar="FOLDER", help="keep each process's log here")
    options = parser.parse_args()
    if not 5000 <= options.count <= 20_000:
        parser.error("--count must be from 5,000 to 20,000, so that the sweep outlasts the kills and ends in time")
    if not shutil.which("redis-server"):
        parser.error("redis-server is not installed")
    for number in (signal.SIGALRM, signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
        signal.signal(number, give_up)
    signal.alarm(LIMIT_SECONDS)

    with tempfile.TemporaryDirectory(prefix="standing-order-soak-") as name:
        folder = Path(name)
        folder.chmod(0o711)  # Under root, PostgreSQL runs as another user.
        site = Site(folder)
        try:
            Soak(site, options.count).run()
        except Failed as failure:
            sys.exit(f"Failed. {failure}")
        finally:
            signal.alarm(0)
            site.stop()
            if options.logs:
                options.logs.mkdir(parents=True, exist_ok=True)
                for log in folder.glob("*.log"):
                    shutil.copy(log, options.logs)
    print("Passed.")


if __name__ == "__main__":
    main()
