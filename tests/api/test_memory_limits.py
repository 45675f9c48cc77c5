"""The memory guard sees the limits that are set on the process."""

import subprocess
import sys

import pytest

from gpulp._data import memory


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces it")
def test_ulimit():
    program = """
import resource, psutil
from gpulp._data import memory
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 2**27, -1))
assert 2**26 < memory.available_bytes() <= 2**27
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize(
    ("line", "root", "limit", "figure"),
    [
        ("0::/jobs/7", "", "memory.max", "anon"),
        ("4:memory:/jobs/7", "memory", "memory.limit_in_bytes", "total_rss"),
    ],
)
def test_a_limit_on_a_control_group_above_the_process(
    tmp_path, monkeypatch, line, root, limit, figure
):
    (tmp_path / "own").write_text(f"3:cpu:/\n{line}\n")
    for folder, most in (("jobs/7", "max"), ("jobs", "9000")):
        (tmp_path / root / folder).mkdir(parents=True, exist_ok=True)
        (tmp_path / root / folder / limit).write_text(most)
        (tmp_path / root / folder / "memory.stat").write_text(f"file 5000\n{figure} 2000\n")
    monkeypatch.setattr(memory, "OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "CONTROL_GROUPS", tmp_path)
    assert memory.available_bytes() == 7000
