"""Stages of a run: timed always, and announced to whoever listens on the `crr_spark` logger."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("crr_spark")
log.addHandler(logging.NullHandler())


class Timings(dict[str, float]):
    @contextmanager
    def stage(self, name: str, doing: str) -> Iterator[None]:
        log.info(doing)
        start = time.perf_counter()
        yield
        self[name] = self.get(name, 0.0) + time.perf_counter() - start
