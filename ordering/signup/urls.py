from django.urls import path

from ordering.signup import paying, selling

app_name = "signup"
urlpatterns = [
    path("", selling.shelf, name="shelf"),
    path("-/progress/<uuid:key>/", paying.progress, name="progress"),
    path("-/card/<uuid:key>/", paying.card, name="card"),
    path("-/invitation/<token>/", selling.invitation, name="invitation"),
    path("<path:sku>/", selling.product, name="product"),
]
