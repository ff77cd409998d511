from django.contrib.auth.models import Group, User
from django.test import Client

PASSWORD = "correct horse battery"


def person(role=None, username=None, **values):
    user = User.objects.create_user(username or role.lower(), password=PASSWORD, is_staff=True, **values)
    user.groups.set(Group.objects.filter(name=role))
    return user


def signed_in(user):
    client = Client()
    client.force_login(user)
    return client
