import os
import subprocess
import sys

import pytest

# In a process of its own, because the tests hold BLAS to one thread.
PROGRAM = """
import threading
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import threadpool_info, threadpool_limits
import skcensor as sk

def count():
    return max(library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas")

def fit(during):
    class Watched(sk.ParametricAFT):
        def _fit(self, data):
            during()
            return super()._fit(data)
    Watched().fit(*sk.datasets.load_breast_cosmesis(return_X_y=True))

def limited_by_the_user():
    with threadpool_limits(1):
        return count()

seen, pool = [count()], ThreadPoolExecutor(1)
fit(lambda: seen.append(count()))
pool.submit(fit, lambda: seen.append(count())).result()
seen.append(pool.submit(limited_by_the_user).result())
first_in, second_in = threading.Event(), threading.Event()
first = pool.submit(fit, lambda: (first_in.set(), second_in.wait(60)))
first_in.wait(60)
fit(lambda: (second_in.set(), first.result(), seen.append(count())))
print(*seen, count())
"""


def test_blas_is_limited_in_any_thread_and_restored_after_overlapping_fits():
    environment = {**os.environ, "OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"}
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], env=environment, capture_output=True, text=True, check=True
    )
    if done.stdout.startswith("1"):
        pytest.skip("BLAS has one thread on this machine")
    assert done.stdout.split() == ["2", "1", "1", "1", "1", "2"]
