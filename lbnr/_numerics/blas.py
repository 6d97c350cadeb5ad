"""Keeps NumPy's linear algebra on one thread."""

import contextlib
import functools

from threadpoolctl import ThreadpoolController

_controller = functools.cache(ThreadpoolController)


def one_thread() -> contextlib.AbstractContextManager[object]:
    """Threaded sums depend on the thread count, and idle threads spin on the kernel's cores."""
    return _controller().limit(limits=1, user_api="blas")
