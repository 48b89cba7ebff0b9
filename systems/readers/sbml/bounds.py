"""Which species cannot turn negative."""

from collections.abc import Collection

import numpy as np

from systems.system import System
from systems.tape import Tape
from systems.typed_field import TypedField

SAMPLES = 64  # points, in each of which a third of the species are 0
DECADES = 3.0  # around the start, for a species with a rate rule, which may well be a voltage


def with_bounds(model: System, reacting: Collection[str], ruled: Collection[str]) -> System:
    """The model with the domain (0, inf) for each of these species that stays there.

    Files also use species for quantities with a sign. Those are known by a negative start, or by
    a negative rate at 0.
    """
    field, rng = model.field, np.random.default_rng(0)
    assert isinstance(field, TypedField)
    tape = Tape(field.graph, field.state_nodes + field.parameter_nodes, field.rate_nodes)
    start = np.array(list(model.start.values()))[:, None]
    values = np.tile(np.array(list(model.parameters.values()))[:, None], SAMPLES)
    sizes = np.where(start != 0, start, 1e-3 * (np.abs(start[start != 0]).min(initial=1.0)))
    is_species = np.array([[s in reacting or s in ruled] for s in model.states]) & (start >= 0)
    bounded = {}
    for species, decades in ((reacting, (-0.5, 0.0)), (ruled, (-DECADES, DECADES))):
        empty = is_species & (rng.random((len(start), SAMPLES)) < 1 / 3)
        states = np.where(empty, 0.0, sizes * 10 ** rng.uniform(*decades, empty.shape))
        with np.errstate(all="ignore"):
            falls = (empty & (tape.many(np.vstack([states, values])) < 0)).any(axis=1)
        for state, stays in zip(model.states, is_species[:, 0] & ~falls, strict=True):
            if stays and state in species:
                bounded[state] = (0.0, None)
    return model.with_domain(**bounded)
