"""The page of why people leave, and which offers kept them."""

from datetime import datetime, timedelta

from django.contrib import admin
from django.core.exceptions import PermissionDenied
from django.db.models import Count, Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.template.response import TemplateResponse

from ordering.dashboard.home import MAY_SEE
from subscriptions.admin.shared import Button, Column, Overview, Panel, Visit, day, link, list_url, table, two_lines
from subscriptions.models import CancelAnswer, CancelCause, CancelReason, OfferKind, Status, Subscription
from subscriptions.rulebook import Rulebook

PERIODS = ("30", "90", "365")
COMMENTS_SHOWN = 20
_STAYED = Q(stayed=True)
_STILL_HERE = _STAYED & Q(subscription__cancel_asked_at=None) & ~Q(subscription__status=Status.CANCELLED)


def leaving_page(request: HttpRequest) -> HttpResponse:
    visit = Visit(request)
    if not visit.may(MAY_SEE):
        raise PermissionDenied
    days = next((each for each in PERIODS if each == request.GET.get("days")), PERIODS[1])
    rules = visit.rules
    since = rules.calendar.start_of(rules.calendar.day_of(visit.now) - timedelta(days=int(days) - 1))
    answers = CancelAnswer.objects.filter(at__gte=since)
    totals = answers.aggregate(asked=Count("pk"), kept=Count("pk", filter=_STAYED))
    buttons = [Button(f"{each} days", f"?days={each}", "primary" if each == days else "default") for each in PERIODS]
    if visit.may("subscriptions.view_cancelreason"):
        buttons.append(Button("Reasons and offers", list_url(CancelReason)))
    overview = Overview(
        sentence=f"In the last {days} days {totals['kept']:,} of {totals['asked']:,} "
        "who set out to cancel took an offer and stayed.",
        buttons=buttons,
        main=[_reasons(answers, totals["asked"], rules), _offers(answers, rules), _comments(answers, rules)],
        side=[_causes(since, rules)],
    )
    context = {"title": "Why people leave", "overview": overview}
    return TemplateResponse(request, "admin/dashboard/leaving.html", admin.site.each_context(request) | context)


def _count(heading: str, name: str) -> Column:
    return Column(heading, lambda row, _: f"{row[name]:,}", is_amount=True)


def _reasons(answers: QuerySet[CancelAnswer], total: int, rules: Rulebook) -> Panel:
    rows = answers.values("reason").annotate(
        asked=Count("pk"), left=Count("pk", filter=~_STAYED), kept=Count("pk", filter=_STAYED)
    )
    columns = (
        Column("Reason", lambda row, _: row["reason"] or "None chosen"),
        Column("Share", lambda row, _: f"{row['asked'] / max(total, 1):.0%}", is_amount=True),
        _count("Cancelled", "left"),
        _count("Stayed", "kept"),
    )
    note = "From the account's cancel page and the public form. A cancel that waits counts when it is asked for."
    return Panel("Reasons", table(columns, rows.order_by("-asked", "reason"), rules), note=note, empty="None yet.")


def _offers(answers: QuerySet[CancelAnswer], rules: Rulebook) -> Panel:
    shown = answers.exclude(offer="").values("offer", "reason")
    rows = shown.annotate(shown=Count("pk"), kept=Count("pk", filter=_STAYED), still=Count("pk", filter=_STILL_HERE))
    columns = (
        Column("Offer", lambda row, _: two_lines(OfferKind(row["offer"]).label, row["reason"])),
        _count("Shown", "shown"),
        Column("Taken", lambda row, _: f"{row['kept']:,} ({row['kept'] / row['shown']:.0%})", is_amount=True),
        _count("Not cancelled since", "still"),
    )
    note = "An offer counts as shown once the customer takes it, or cancels with its reason chosen."
    listed = table(columns, rows.order_by("-kept", "offer", "reason"), rules)
    return Panel("Offers", listed, note=note, empty="No offer has been shown.")


def _comments(answers: QuerySet[CancelAnswer], rules: Rulebook) -> Panel:
    rows = answers.exclude(comment="").select_related("subscription").order_by("-at")[:COMMENTS_SHOWN]
    columns = (
        Column("When", lambda row, rules: link(row.subscription, day(row.at, rules))),
        Column("They wrote", lambda row, _: two_lines(row.comment, row.reason)),
    )
    return Panel("In their own words", table(columns, rows, rules))


def _causes(since: datetime, rules: Rulebook) -> Panel:
    cancelled = Subscription.objects.filter(status=Status.CANCELLED, status_changed_at__gte=since)
    rows = cancelled.exclude(cancel_cause="").values("cancel_cause").annotate(count=Count("pk")).order_by("-count")
    columns = (Column("Cause", lambda row, _: CancelCause(row["cancel_cause"]).label), _count("Subscriptions", "count"))
    note = "By any route, staff and the API included."
    return Panel("All that were cancelled", table(columns, rows, rules), note=note, empty="None.")
