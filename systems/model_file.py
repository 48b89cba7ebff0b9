"""A model as plain tables, as in a TOML file, for saved results and for studies."""

import math
from collections.abc import Mapping
from typing import Any

from systems.readers.toml import arguments_in
from systems.system import System, built

CONFINED = "kept_bounds"  # true for a model whose `kept_bounds` may be narrower than its domain


def from_tables(tables: Mapping[str, Any]) -> System:
    model = built(arguments_in({k: tables[k] for k in tables if k != CONFINED}))
    return with_marks(model, tables)


def with_marks(model: System, tables: Mapping[str, Any]) -> System:
    """A new model, with what the tables hold besides the arguments that made it."""
    model._confined = tables.get(CONFINED) is True
    return model


def to_tables(model: System) -> dict[str, Any]:
    """What `from_tables` needs to make the model again. A function has no equations there.

    Tables cannot mark a bound as inferred, so one that rests on the parameters' sizes is left out.
    """
    tables: dict[str, Any] = {
        "name": model.name,
        "parameters": model.parameters,
        "start": model.start,
        "domain": {
            state: [end if math.isfinite(end) else None for end in ends]
            for state, ends in model.for_same_signs().domain.items()
        },
        "periodic": model.periodic,
    }
    if model.text:
        tables |= {"equations": dict(model.text.rates), "definitions": dict(model.text.definitions)}
    extras = {"totals": model.totals, "auxiliary": model.auxiliary_text, CONFINED: model._confined}
    extras |= {"discrete": model.discrete, "forcing_period": model.forcing_period}
    extras["space"] = model.space and model.space.table()
    return tables | {key: table for key, table in extras.items() if table}
