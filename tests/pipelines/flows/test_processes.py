import os

import pytest

from sojourn.pipelines.flows.processes import Pool, WorkerLost


def test_a_worker_that_dies_fails_its_own_call_and_no_other():
    pool = Pool(1)
    try:
        calls = [pool.submit(*call) for call in [(os.getpid,), (os.getpid,), (os._exit, 7), (pow, 2, 10)]]
        assert calls[0].result() == calls[1].result() != os.getpid()
        with pytest.raises(WorkerLost, match="status 7"):
            calls[2].result()
        assert calls[3].result() == 1024
    finally:
        pool.close()
