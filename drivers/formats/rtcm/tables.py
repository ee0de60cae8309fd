"""Writes RTCM payloads by pyrtcm's tables, since the library itself only reads."""

from collections.abc import Mapping
from functools import cache

from drivers.navigation.bits import pack
from drivers.navigation.layout import Field, Kind, Layout


@cache
def layout_of(number: int) -> Layout:
    """The fields before any that repeat, under their names in the standard and in pyrtcm's units."""
    from pyrtcm import RTCM_DATA_FIELDS, RTCM_PAYLOADS_GET

    fields, start = [], 0
    for name in RTCM_PAYLOADS_GET[str(number)]:
        if name not in RTCM_DATA_FIELDS:
            break
        kind, width, scale, _ = RTCM_DATA_FIELDS[name]
        fields.append(Field(name, start, width, scale or 1, Kind.SIGNED if kind == "INT" else Kind.UNSIGNED))
        start += width
    return tuple(fields)


def payload_of(layout: Layout, values: Mapping[str, float]) -> bytes:
    """Fields that `values` lacks are zero."""
    return pack((field.count(values.get(field.name, 0)), field.width) for field in layout)
