"""Time and peak memory for simulated logs of up to a day at 1 Hz: python -m benchmarks.endurance"""

from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.replay import OURS, cost


def main():
    print("| Hours | CPU, s | An hour | Memory, MB |\n|--:|--:|--:|--:|")
    with TemporaryDirectory() as folder:
        for hours in (1, 24):
            log = Path(folder, f"{hours}.rtcm3")
            cost(*OURS, "simulate", "parked", "--duration", str(3600 * hours), "-o", log)
            cpu_s, memory_mb = cost(*OURS, "run", log, "--jsonl", "-")
            print(f"| {hours} | {cpu_s:.1f} | {cpu_s / hours:.2f} | {memory_mb:.0f} |", flush=True)


if __name__ == "__main__":
    main()
