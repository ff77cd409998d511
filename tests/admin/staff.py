"""A member of staff who opens pages and sends their forms as a browser would."""

import re
from html.parser import HTMLParser

from django.contrib.auth.models import Permission, User
from django.test import Client

from subscriptions.admin.shared import page_url


class Page(HTMLParser):
    def __init__(self, client, response):
        super().__init__()
        self.client, self.status, self.response = client, response.status_code, response
        self.url, self.html = response.request["PATH_INFO"], response.content.decode()
        self.values, self.links, self.buttons, self._words = {}, [], [], []
        self._field = self._link = None
        self.feed(self.html.partition('id="main"')[2])
        self.text = re.sub(r"\s+", " ", " ".join(self._words))

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        name, kind = attrs.get("name"), attrs.get("type")
        if "disabled" in attrs or "__prefix__" in (name or ""):
            self._field = None
        elif tag == "input" and name and kind != "file" and (kind != "checkbox" or "checked" in attrs):
            self.values.setdefault(name, []).append(attrs.get("value", "on" if kind == "checkbox" else ""))
        elif tag in ("select", "textarea"):
            self._field, self.values[name] = (tag, name), []
        elif tag == "option" and self._field and ("selected" in attrs or not self.values[self._field[1]]):
            self.values[self._field[1]] = [attrs["value"]]
        elif tag == "a":
            self._link = attrs

    def handle_endtag(self, tag):
        if tag in ("select", "textarea", "a"):
            self._field = self._link = None

    def handle_data(self, data):
        self._words.append(data)
        if self._field and self._field[0] == "textarea":
            self.values[self._field[1]] = [data.removeprefix("\n")]
        if self._link:
            self.links.append((data.strip(), self._link.get("href")))
            if "record-button" in self._link.get("class", ""):
                self.buttons.append(data.strip())

    def click(self, label):
        return Page(self.client, self.client.get(dict(self.links)[label], follow=True))

    def send(self, **typed):
        """None unticks a box."""
        data = {name: value for name, value in {**self.values, **typed}.items() if value is not None}
        return Page(self.client, self.client.post(self.url, data, follow=True))


class Staff:
    def __init__(self, permissions, username):
        self.user = User.objects.create_user(username, is_staff=True)
        self.user.user_permissions.set(permissions)
        self.client = Client(enforce_csrf_checks=True)
        self.client.force_login(self.user)

    @classmethod
    def with_every_permission(cls, username="sam", but=""):
        return cls(Permission.objects.exclude(codename=but), username)

    @classmethod
    def who_only_views(cls):
        return cls(Permission.objects.filter(codename__startswith="view_"), "viewer")

    def open(self, where, **query):
        url = where if isinstance(where, str) else page_url(where)
        return Page(self.client, self.client.get(url, query, follow=True))

    def start(self, row, slug, part=None):
        return self.open(page_url(row).replace("change/", f"do/{slug}/{f'{part.pk}/' if part else ''}"))

    def do(self, row, slug, part=None, /, **typed):
        page = self.start(row, slug, part)
        assert "/do/" in page.url, page.text
        return page.send(**typed)

    def forge(self, url, **data):
        """A POST with a good CSRF token, from no page of ours."""
        self.client.cookies["csrftoken"] = token = "a" * 32
        return self.client.post(url, {**data, "csrfmiddlewaretoken": token})
