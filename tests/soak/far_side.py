"""A gateway that is slow and loses replies."""

import random
import threading
import time

from tests.payments.fakes.external import FakeExternal

DELAY_SECONDS = (0.4, 1.0)
LOST_SHARE = 0.02


class FlakyGateway(FakeExternal):
    def __init__(self):
        self.by_key, self.asked_about, self.lost, self.in_flight = {}, set(), set(), set()
        self._random = random.Random(1)
        super().__init__()
        self._server.socket.listen(1024)

    def serve(self, request):
        if not self.is_write(request):
            self.asked_about.add(request.path.rpartition("/")[2])
            return super().serve(request)
        # The money moves half way through the call, so a kill can fall on either side of it.
        half, key = self._random.uniform(*DELAY_SECONDS) / 2, request.headers["Idempotency-Key"]
        self.in_flight.add(threading.get_ident())
        time.sleep(half)
        reply = super().serve(request)
        time.sleep(half)
        self.in_flight.remove(threading.get_ident())
        # After a look-up the next is an hour away, which is longer than the soak.
        if key not in self.asked_about and self._random.random() < LOST_SHARE:
            self.lost.add(key)
            return None
        return reply

    def _named(self, name):
        return self.by_key.get(name)

    def _charge(self, key, body):
        payment = super()._charge(key, body)
        self.by_key[key] = self.by_key[payment.id] = payment
        return payment
