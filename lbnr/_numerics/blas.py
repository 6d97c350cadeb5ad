"""Keeps NumPy's linear algebra on one thread."""

import contextlib
import functools
import importlib

from threadpoolctl import ThreadpoolController


@functools.cache
def _controller() -> ThreadpoolController:
    importlib.import_module("scipy.linalg")  # SciPy's own BLAS must be loaded to be found.
    return ThreadpoolController()


def one_thread() -> contextlib.AbstractContextManager[object]:
    """Threaded sums depend on the thread count, and idle threads spin on the kernel's cores."""
    return _controller().limit(limits=1, user_api="blas")
