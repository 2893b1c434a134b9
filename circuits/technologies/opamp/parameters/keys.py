"""The name of every section and figure."""

from functools import lru_cache
from typing import Any, get_args

from circuits.common.errors import choose
from circuits.technologies.opamp.parameters.sections import Sections
from circuits.technologies.opamp.parameters.units import Unit

SECTIONS: dict[str, Any] = {name: field.annotation for name, field in Sections.model_fields.items()}
PART_SECTIONS = [name for name, section in SECTIONS.items() if "part" in section.model_fields]
"""Those that a part of the catalogue fills."""
VENDOR_SECTIONS, VENDOR_KEYS = ("opamp", "multiplier"), ("model", "subcircuit", "pins")
_KEYS = [f"{name}.{field}" for name, section in SECTIONS.items() for field in section.model_fields]
_KEYS += [f"{section}.{key}" for section in VENDOR_SECTIONS for key in VENDOR_KEYS[1:]]
_KEYS.remove("divider.model")


@lru_cache(maxsize=1024)
def parameter_key(key: str) -> str:
    return choose("hardware key", str(key).replace("-", "_").replace(" ", ""), _KEYS)


def unit_of(key: str) -> str:
    section, field = parameter_key(key).split(".")
    if not (declared := SECTIONS[section].model_fields.get(field)):
        return ""
    marks = [
        *declared.metadata,
        *(mark for option in get_args(declared.annotation) for mark in get_args(option)),
    ]
    return next((mark.symbol for mark in marks if isinstance(mark, Unit)), "")
