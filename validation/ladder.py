"""Does `operations_met` agree with a run under each operation? python -m validation.ladder [WORD...]"""

import sys
from concurrent.futures import ProcessPoolExecutor

from monitor.settings.operations import LADDER
from validation import clean

LEAST_AGREEMENT = 0.99


def disagreements(row):
    """The number of epochs, and for each operation those wrongly listed and those wrongly left out."""
    listed, counts = [result.operations_met for result in clean.replayed(row)], {}
    for name in (operation.name for operation in LADDER):
        apart = (result.status.usable for result in clean.replayed(row, operation=name))
        pairs = [(name in met, usable) for met, usable in zip(listed, apart, strict=True)]
        counts[name] = pairs.count((True, False)), pairs.count((False, True))
    return len(listed), counts


def main():
    rows, short = clean.named_rows(), False
    with ProcessPoolExecutor() as pool:
        for row, (epochs, counts) in zip(rows, pool.map(disagreements, rows), strict=True):
            least = 1 - max(map(sum, counts.values())) / epochs
            differing = ("{} +{} −{}".format(name, *pair) for name, pair in counts.items() if any(pair))
            print(f"{row.name}: {epochs} epochs, {least:.1%} or more agree", *differing, sep="; ", flush=True)
            short |= least < LEAST_AGREEMENT
    return int(short)


if __name__ == "__main__":
    sys.exit(main())
