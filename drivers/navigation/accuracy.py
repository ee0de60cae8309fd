"""The broadcast accuracy indices and what they mean in metres."""

from bisect import bisect_left

from drivers.systems import NavMessage

NO_URA = 15
NO_SISA = 255

# The upper edge of each URA index (IS-GPS-200, 20.3.3.3.1.3). BeiDou and QZSS have the same.
_URA_M = (2.4, 3.4, 4.85, 6.85, 9.65, 13.65, 24.0, 48.0, 96.0, 192.0, 384.0, 768.0, 1536.0, 3072.0, 6144.0)
# SISA comes in four ranges of growing step, here in centimetres (Galileo OS SIS ICD, 5.1.12).
_SISA_M = tuple(
    cm / 100 for cm in (*range(50), *range(50, 100, 2), *range(100, 200, 4), *range(200, 601, 16))
)
_WITH_SISA = (NavMessage.INAV, NavMessage.FNAV)
# Files round their metres, which must not push a value into the next index.
_ROUNDING_M = 1e-4


def ura_m(index: int) -> float | None:
    """The upper edge of a URA index; None if it predicts nothing."""
    return _URA_M[index] if 0 <= index < len(_URA_M) else None


def sisa_m(index: int) -> float | None:
    """The Galileo SISA of an index; None if it predicts nothing or is spare."""
    return _SISA_M[index] if 0 <= index < len(_SISA_M) else None


def ura_index(accuracy_m: float | None) -> int:
    """The lowest URA index that covers the accuracy."""
    return _covering_index(_URA_M, accuracy_m, NO_URA)


def sisa_index(accuracy_m: float | None) -> int:
    """The lowest SISA index that covers the accuracy."""
    return _covering_index(_SISA_M, accuracy_m, NO_SISA)


def accuracy_m(message: NavMessage, index: int) -> float | None:
    return (sisa_m if message in _WITH_SISA else ura_m)(index)


def accuracy_index(message: NavMessage, accuracy_m: float | None) -> int:
    return (sisa_index if message in _WITH_SISA else ura_index)(accuracy_m)


def _covering_index(table_m: tuple[float, ...], accuracy_m: float | None, no_prediction: int) -> int:
    if accuracy_m is None or not 0 <= accuracy_m <= table_m[-1] + _ROUNDING_M:
        return no_prediction
    return bisect_left(table_m, accuracy_m - _ROUNDING_M)
