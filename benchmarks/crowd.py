"""A live monitor with 1,024 descriptors and 1,200 half-sent web requests: python -m benchmarks.crowd"""

from pathlib import Path
from tempfile import TemporaryDirectory

from tests.monitor.outputs.web.test_crowds import under_a_crowd

if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        sent, recorded, answer_s, log = under_a_crowd(Path(folder), epochs_after=20, pause_s=1.0)
    print(f"{len(recorded):,} of {len(sent):,} bytes recorded, and the same: {recorded == sent}")
    print(f"20 s later /metrics answered in {1000 * answer_s:.0f} ms; the log has {len(log)} bytes")
