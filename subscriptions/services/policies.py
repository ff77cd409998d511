from django.db import transaction

from subscriptions.models import RetryPolicy, RetryRule
from subscriptions.rules.retries import DEFAULT_RULES, Preset
from subscriptions.services.catalogue import free_name


@transaction.atomic
def copy_policy(policy: RetryPolicy) -> RetryPolicy:
    rules = list(policy.rules.all())
    copy = RetryPolicy.objects.get(pk=policy.pk)
    copy.pk, copy.name = None, free_name(RetryPolicy, f"Copy of {policy.name}")
    copy.save()
    for rule in rules:
        rule.pk, rule.policy = None, copy
    RetryRule.objects.bulk_create(rules)
    return copy


def add_missing_rules(policy: RetryPolicy) -> None:
    """Give a by-error-class policy a row to edit for every class."""
    if policy.preset == Preset.BY_ERROR_CLASS:
        rules = (
            RetryRule(policy=policy, cause=cause, attempts=rule.attempts, hours_apart=rule.hours_apart, mail=rule.mail)
            for cause, rule in DEFAULT_RULES.items()
        )
        RetryRule.objects.bulk_create(rules, ignore_conflicts=True)
