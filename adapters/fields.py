"""What adapters need to know of random fields."""

from uqflow import Inputs


def field_terms(inputs: Inputs) -> set[str]:
    """The variables `name_1`, `name_2`... behind each list of values. A model is free to ignore them."""
    fields = {name for name, value in inputs.items() if isinstance(value, list)}
    parts = {name: name.rpartition("_") for name in inputs} if fields else {}
    return {name for name, (stem, _, number) in parts.items() if stem in fields and number.isdecimal()}
