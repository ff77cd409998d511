from django.dispatch import Signal

# With `emails` and `now`, for a leased batch. A receiver may readdress them, in memory and stored, or withdraw them.
about_to_send = Signal()
