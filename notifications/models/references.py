"""This app lies below the others, so it names their rows by public id and holds no foreign key to them."""

from django.db import models


class References(models.Model):
    customer = models.CharField(max_length=40, blank=True, db_collation="C")
    subscription = models.CharField(max_length=40, blank=True, db_collation="C")
    order = models.CharField(max_length=40, blank=True, db_collation="C")

    class Meta:
        abstract = True


def index_unless_blank(field: str, name: str) -> models.Index:
    return models.Index(fields=[field], condition=~models.Q(**{field: ""}), name=name)
