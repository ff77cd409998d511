from django.contrib.auth.models import User


def test_a_command_can_share_the_tests_database(shared_env, manage):
    User.objects.create(username="made-up")

    assert "made-up" in manage("dumpdata", "auth.user", env=shared_env).stdout
