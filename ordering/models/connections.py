from django.db import models

from payments import money
from subscriptions.models import Product


class Connection(models.Model):
    """How things stand with one gateway or store. Its credentials are in the environment, never here."""

    role = models.CharField(max_length=10)
    name = models.CharField(max_length=40)

    tested_at = models.DateTimeField(null=True)
    test_passed = models.BooleanField(default=False)
    test_message = models.TextField(blank=True)

    sync_due_at = models.DateTimeField(null=True)
    sync_started_at = models.DateTimeField(null=True, help_text="Empty unless a sync is under way.")
    sync_cursor = models.TextField(blank=True)
    synced_at = models.DateTimeField(null=True)
    sync_problem = models.TextField(blank=True)

    first_heard_at = models.DateTimeField(null=True)
    heard_at = models.DateTimeField(null=True, help_text="The last webhook, or the start of the last whole poll.")
    poll_problem = models.TextField(blank=True)

    class Meta:
        default_permissions = ("view", "change")
        constraints = (models.UniqueConstraint(fields=["role", "name"], name="one_row_for_each_connector"),)

    def __str__(self) -> str:
        return f"{self.role}:{self.name}"


class ProductListing(models.Model):
    """A product as an outside store last showed it. Orders never rely on it: each asks the store afresh."""

    store = models.CharField(max_length=40)
    product = models.ForeignKey(Product, models.CASCADE, related_name="listings")
    remote_id = models.CharField("store's id", max_length=255)
    currency = models.CharField(max_length=3, blank=True)
    price = money.amount_field(null=True)
    stock = models.BigIntegerField(null=True, help_text="Empty if the store does not track it.")
    is_active = models.BooleanField("on sale")
    synced_at = models.DateTimeField()

    class Meta:
        verbose_name = "store listing"
        default_permissions = ("view",)
        constraints = (models.UniqueConstraint(fields=["store", "product"], name="one_listing_in_each_store"),)

    def __str__(self) -> str:
        return f"{self.product} in {self.store}"


class StoreReport(models.Model):
    """A store's word that an order was cancelled or refunded, kept until that order can be changed here."""

    store = models.CharField(max_length=40)
    remote_id = models.CharField(max_length=255, db_index=True)
    is_cancelled = models.BooleanField()
    refunded = money.amount_field(help_text="In all, so far.")
    received_at = models.DateTimeField()

    class Meta:
        default_permissions = ()

    def __str__(self) -> str:
        return f"{self.store} order {self.remote_id}"
