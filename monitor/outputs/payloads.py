"""The MQTT payloads as types, and their JSON Schema.

`python -m monitor.outputs.payloads` rewrites mqtt.schema.json after a change to them.
"""

import json
from pathlib import Path
from typing import Any, Literal

import msgspec
from msgspec import Struct

from monitor.outputs.base import LinkHealth
from monitor.results import SCHEMA, Advice, Alert, Assumptions, Notice, Position, Result, Risk

SCHEMA_FILE = Path(__file__).with_name("mqtt.schema.json")


class StatusMessage(Struct, kw_only=True):
    """A short result, to be believed for valid_for_s after it arrives, and not at all if it was retained."""

    schema: int = SCHEMA
    station: str = ""
    replay: bool = False
    time: str | None = None
    gps_week: int | None = None
    gps_tow_s: float | None = None
    service: str | None = None
    operation: str | None = None
    status: Literal["available", "caution", "unavailable", "alarm", "offline"]
    reasons: list[str] = []
    notices: list[Notice] = []
    position: Position | None = None
    hpl_m: float | None = None
    vpl_m: float | None = None
    hal_m: float | None = None
    val_m: float | None = None
    risk: Risk | None = None
    excluded: list[str] = []
    assumptions: Assumptions | None = None
    links: tuple[LinkHealth, ...] = ()
    sent_at: str | None = None
    valid_for_s: float | None = None
    age_s: float | None = None
    operations_met: list[str] = []
    advice: list[Advice] = []

    @classmethod
    def of(cls, result: Result, links: tuple[LinkHealth, ...]) -> "StatusMessage":
        return cls(**{name: getattr(result, name) for name in _FROM_RESULT}, links=links)


_FROM_RESULT = [name for name in StatusMessage.__struct_fields__ if name in Result.__struct_fields__]


def json_schema() -> dict[str, Any]:
    topics: dict[str, type[Struct]] = {"status": StatusMessage, "alert": Alert, "epoch": Result}
    references, types = msgspec.json.schema_components(list(topics.values()), ref_template="#/$defs/{name}")
    for definition in types.values():
        for member in definition.get("properties", {}).values():
            member.pop("default", None)  # defaults are the writer's convenience, and promise nothing
    for kind in topics.values():
        types[kind.__name__]["required"] = [
            field.name for field in msgspec.structs.fields(kind) if field.required or field.name == "status"
        ]
    types["StatusMessage"]["required"] += ["schema", "station", "sent_at", "valid_for_s"]
    types["Result"]["required"] += ["schema", "reasons", "position", "hpl_m", "vpl_m"]
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "gnss-integrity MQTT payloads",
        "description": "A payload on gnss/STATION/NAME follows #/$defs/NAME. Later releases add fields.",
        "anyOf": [{"$ref": f"#/$defs/{name}"} for name in topics],
        "$defs": dict(zip(topics, references, strict=True)) | types,
    }


if __name__ == "__main__":
    SCHEMA_FILE.write_text(json.dumps(json_schema(), indent=1) + "\n")
