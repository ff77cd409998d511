from tests.bad_days.conftest import shop, timeline  # noqa: F401
from tests.payments.conftest import deliver, fake  # noqa: F401
