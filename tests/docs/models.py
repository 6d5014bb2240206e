"""Tables of the models and their parameters, from the catalogue."""

import json

from pydantic import TypeAdapter

from tests.docs.tables import code_list, print_table
from varstream.models import catalogue

_BOUNDS = {
    "minimum": "at least",
    "exclusiveMinimum": "above",
    "maximum": "at most",
    "exclusiveMaximum": "below",
}
_NO_REAL_BOUND = 1e6  # from here on, a bound only guards against overflow


def names():
    """Print every name that `models` takes."""
    joined = {
        f"`{volatility}` volatility": [f"{volatility}-{tail}" for tail in catalogue.TAILS]
        for volatility in catalogue.VOLATILITIES
    }
    families = {
        "[Recommended](multiscale.md)": catalogue.WHOLE_MODELS,
        **joined,
        "[Without a volatility](#without-a-volatility)": catalogue.QUANTILE_MODELS,
        "[Combinations](#combinations)": catalogue.COMBINATIONS,
    }
    assert {name for own in families.values() for name in own} == set(catalogue.model_names())
    print_table(["Family", "Models"], ((k, code_list(own)) for k, own in families.items()))


def _allowed(schema):
    """Put the JSON Schema of a parameter into words."""
    schema = schema.get("anyOf", [schema])[0]
    if "enum" in schema:
        return code_list(schema["enum"])
    if schema["type"] == "array":
        items = "model names" if schema["items"]["type"] == "string" else "numbers"
        return f"a list of {items}"
    bounds = [
        f"{words} {schema[key]:,g}"
        for key, words in _BOUNDS.items()
        if schema.get(key, _NO_REAL_BOUND) < _NO_REAL_BOUND
    ]
    return " and ".join(bounds) or "any number"


def parameters():
    """Print each parameter once, with all the models or parts of a model that have it."""
    whole = catalogue.WHOLE_MODELS | catalogue.QUANTILE_MODELS | catalogue.COMBINATIONS
    parts = catalogue.VOLATILITIES | catalogue.TAILS | {k: v.parameters for k, v in whole.items()}
    owners = {}
    for part, settings in parts.items():
        for name, schema in TypeAdapter(settings).json_schema()["properties"].items():
            default = "" if schema["default"] is None else f"`{json.dumps(schema['default'])}`"
            owners.setdefault((f"`{name}`", default, _allowed(schema)), []).append(part)
    rows = ((code_list(own), *row) for row, own in owners.items())
    print_table(["Model or part", "Parameter", "Default", "Allowed values"], rows)
