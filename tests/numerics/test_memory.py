import threading

import pytest

from neurosweep.model import PointError
from neurosweep.numerics import memory


@pytest.fixture
def ten_gigabytes(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 10**10)


@pytest.mark.usefixtures("ten_gigabytes")
def test_what_can_never_fit_is_refused():
    with (
        pytest.raises(PointError, match=r"the graph needs 9.0 GB .* 8.0 GB .*; lower N"),
        memory.reserved(9 * 10**9, "the graph", "lower N"),
    ):
        pass


@pytest.mark.usefixtures("ten_gigabytes")
def test_what_fits_alone_waits_its_turn():
    entered = threading.Event()

    def second_worker():
        with memory.reserved(5 * 10**9, "", ""):
            entered.set()

    with memory.reserved(5 * 10**9, "", ""):
        threading.Thread(target=second_worker, daemon=True).start()
        assert not entered.wait(0.1)
    assert entered.wait(30)


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/job/step", {"job/step/memory.max": "max", "job/memory.max": "4096"}),
        ("5:cpu:/\n4:memory:/job", {"memory/job/memory.limit_in_bytes": "4096"}),
    ],
)
def test_control_groups_limit_memory(tmp_path, membership, files):
    tree = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": membership, **tree}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert list(memory.cgroup_limits(tmp_path)) == [4096]


def test_a_slurm_allocation_limits_memory(monkeypatch):
    for name, value in {"MEM_PER_NODE": "0", "MEM_PER_CPU": "100", "CPUS_ON_NODE": "4"}.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert list(memory.slurm_limits()) == [400 * 2**20]
