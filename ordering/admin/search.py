"""Finding customers among millions. The embedded PostgreSQL has no trigram index, so words match from their start."""

import re

from django.contrib import messages
from django.contrib.postgres.search import SearchQuery
from django.db.models import Q
from django.http import HttpRequest

from subscriptions.models import Customer
from subscriptions.models.customers import NAME_WORDS

MOST_CUSTOMERS = 1000
MOST_WORDS = 8


def customers_matching(request: HttpRequest, term: str) -> list[int]:
    """The ids of those with this id or reference, or whose email or name starts so."""
    everyone, lower = Customer.objects.order_by(), term.lower()
    searches = [everyone.filter(Q(public_id=term) | Q(reference=term)), everyone.filter(email__startswith=lower)]
    if "@" not in term and (words := re.findall(r"[^\W_]+", lower)[:MOST_WORDS]):
        query = SearchQuery(" & ".join(f"{word}:*" for word in words), config="simple", search_type="raw")
        searches.append(everyone.alias(words=NAME_WORDS).filter(words=query))
    found: dict[int, None] = {}
    for search in searches:
        found |= dict.fromkeys(search.values_list("pk", flat=True)[: MOST_CUSTOMERS + 1])
        if len(found) > MOST_CUSTOMERS:
            if request.resolver_match and request.resolver_match.url_name != "autocomplete":
                messages.info(request, f"Over {MOST_CUSTOMERS:,} customers match, so some are left out. Type more.")
            break
    return list(found)[:MOST_CUSTOMERS]
