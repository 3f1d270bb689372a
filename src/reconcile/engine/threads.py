"""Our dense blocks are too small for BLAS threads to pay, and on a busy machine these cost tenfold."""

import os
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def one_thread() -> AbstractContextManager[object]:
    """A choice made in the environment stands; the command makes one."""
    return nullcontext() if "OPENBLAS_NUM_THREADS" in os.environ else _controller().limit(limits=1)
