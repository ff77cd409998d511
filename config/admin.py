"""The beat schedule in the back office. Staff change when a job runs, never what it runs."""

from django.contrib import admin
from django.db.models import QuerySet
from django.http import HttpRequest
from django_celery_beat import admin as beat_admin  # noqa: F401 (registers what is replaced below)
from django_celery_beat.models import ClockedSchedule, CrontabSchedule, IntervalSchedule, PeriodicTask, SolarSchedule
from unfold.admin import ModelAdmin

from config.staff import admin as staff_admin  # noqa: F401

admin.site.unregister([ClockedSchedule, CrontabSchedule, IntervalSchedule, PeriodicTask, SolarSchedule])


class KeptAdmin(ModelAdmin):
    """Deleting a job, or the schedule that it hangs on, would stop orders or mail with no sign of why."""

    def has_delete_permission(self, request: HttpRequest, obj: object = None) -> bool:
        return False


@admin.register(PeriodicTask)
class JobAdmin(KeptAdmin):
    list_display = ("name", "runs", "enabled", "last_run_at", "total_run_count")
    fields = ("name", "task", "enabled", "interval", "crontab", "last_run_at")
    readonly_fields = ("name", "task", "last_run_at")
    ordering = ("id",)

    def get_queryset(self, request: HttpRequest) -> QuerySet[PeriodicTask]:
        return super().get_queryset(request).select_related("interval", "crontab")

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    @admin.display(description="Runs")
    def runs(self, job: PeriodicTask) -> str:
        return job.crontab.human_readable if job.crontab else str(job.scheduler).capitalize()


admin.site.register([CrontabSchedule, IntervalSchedule], KeptAdmin)
