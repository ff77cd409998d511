from django.contrib.admin import apps


class BackOfficeConfig(apps.AdminConfig):
    default_site = "config.backoffice.site.BackOffice"
