import io
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import pytest
from django.core.management import CommandError, call_command
from django.db import connection

from subscriptions.models import Customer, Subscription
from tests.importing.helpers import SAMPLE, run, table

pytestmark = pytest.mark.usefixtures("at_now")


@pytest.fixture
def command(db, tmp_path):
    def call(content, *options):
        (path := tmp_path / "in.csv").write_text(content)
        call_command("import_subscriptions", path, *options, stdout=call.out, stderr=call.out)
        return call.out.getvalue()

    call.out = io.StringIO()
    return call


def test_it_says_what_it_did(command):
    said = command(table({"next_order_date": "2030-01-01"}, {"next_order_date": "2030-01-12", "notes": "x"}))

    assert "Row 2, column next_order_date: 2030-01-01 is already past, so it comes in paused." in said
    assert "Imported 2 subscriptions (1 active, 1 paused)." in said
    assert "Columns not used: notes." in said
    assert "Due on 2030-01-12 in USD: 1, for 23.00." in said


def test_problems_fail_it_and_can_be_saved(command, tmp_path):
    with pytest.raises(CommandError, match="Nothing was imported"):
        command(table({}, {"quantity": "=1+1"}), "--problems", tmp_path / "problems.csv")

    assert "Row 3, column quantity: “=1+1” is not" in command.out.getvalue()
    assert (tmp_path / "problems.csv").read_text("utf-8-sig").splitlines()[1].startswith("3,quantity,“=1+1” is not")


def test_the_problems_file_never_replaces_another(command, tmp_path):
    with pytest.raises(CommandError, match="cannot be written: file exists"):
        command(SAMPLE, "--problems", tmp_path / "in.csv")

    assert (tmp_path / "in.csv").read_text() == SAMPLE


def test_a_question_names_the_option_that_answers_it(command):
    content = table({"next_order_date": "03/04/2030"}, without=["currency"])
    with pytest.raises(CommandError, match="--set FIELD=VALUE"):
        command(content)
    with pytest.raises(CommandError, match=r"could be 4 March 2030 or 3 April 2030\. Say which with --dates day-first"):
        command(content, "--set", "currency=EUR")

    assert "would import 1 subscription" in command(
        content, "--set", "currency=EUR", "--dates", "day-first", "--dry-run"
    )
    assert not Subscription.objects.exists()


def test_a_gateway_that_is_not_set_up_is_pointed_out(command, settings):
    settings.EXTERNAL_GATEWAY_URL = ""

    assert "external cannot charge until you set EXTERNAL_GATEWAY_URL" in command(table({"gateway": "external"}))


def test_two_imports_at_once_add_each_subscription_once(transactional_db):
    both_ready = Barrier(2)

    def import_it(_):
        both_ready.wait()
        try:
            return run(SAMPLE).subscriptions
        finally:
            connection.close()

    with ThreadPoolExecutor(2) as pool:
        assert sorted(pool.map(import_it, range(2))) == [0, 7]
    assert (Subscription.objects.count(), Customer.objects.count()) == (7, 6)
