from django.db import OperationalError, connection
from django.test import Client


def test_an_unknown_address_gets_a_plain_page(client):
    response = client.get("/nothing-here/")

    assert response.status_code == 404
    assert "We cannot find that page" in response.text


def test_an_unknown_host_gets_a_plain_page(client):
    response = client.get("/account/", headers={"Host": "other.test"})

    assert response.status_code == 400
    assert "We cannot read that request" in response.text


def test_a_stale_form_gets_a_plain_page(db):
    response = Client(enforce_csrf_checks=True).post("/admin/login/")

    assert response.status_code == 403
    assert "That form has expired" in response.text


def test_the_page_for_a_fault_needs_no_database(db):
    def down(*args):
        raise OperationalError("the connection is lost")

    with connection.execute_wrapper(down):
        response = Client(raise_request_exception=False).get("/account/")

    assert response.status_code == 500
    assert "Something went wrong on our side" in response.text
    assert "connection is lost" not in response.text


def test_browsers_find_an_icon(db, client):
    response = client.get("/favicon.ico", follow=True)

    assert response["Content-Type"] == "image/svg+xml"
    assert b"<svg" in b"".join(response.streaming_content)
