"""What every network's training has in common: its length, its start, and the call to JAX."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from types import ModuleType
from typing import Any

import numpy as np

from stratlearn_z.base import Floats, Ints, Spread, refuse_inherited_jax
from stratlearn_z.density import Layers
from stratlearn_z.recipes.adaptive._params import NetworkParams


def step_count(params: NetworkParams, source_rows: int) -> int:
    wanted = params.steps * np.sqrt(source_rows / 10_000)
    wanted = min(wanted, params.most_epochs * source_rows / params.batch)
    return int(np.clip(wanted, params.fewest_steps, params.most_steps))


def learned(
    loss: Callable[..., Any],
    table: Any,
    constants: tuple[float, ...],
    *,
    allowed: Sequence[Ints],
    steps: int,
    params: NetworkParams,
    rng: np.random.Generator,
    spread: Spread,
) -> list[Layers]:
    """One net for each set of `allowed` rows of `table`, a named tuple with the inputs as `x`.

    A net has three outputs for each component of its mixture, and then one logit.
    """
    refuse_inherited_jax()
    from stratlearn_z.recipes.adaptive._trainer import trained  # JAX is slow to import

    starts = [
        (_initial(table.x.shape[1], params, rng), rng.choice(rows, (steps, params.batch)))
        for rows in allowed
    ]
    return trained(
        loss, table, constants, starts, learning_rate=params.learning_rate, spread=spread
    )


def log_sum_exp(xp: ModuleType, values: Floats, axis: int) -> Floats:
    top = values.max(axis=axis, keepdims=True)
    return xp.log(xp.exp(values - top).sum(axis=axis)) + top.squeeze(axis)


def _initial(n_inputs: int, params: NetworkParams, rng: np.random.Generator) -> Layers:
    count = params.components
    layers = [
        [rng.normal(0, fan_in**-0.5, (fan_in, fan_out)), np.zeros(fan_out)]
        for fan_in, fan_out in pairwise([n_inputs, *params.hidden, 3 * count + 1])
    ]
    # Start from equal components spread across the redshifts, so that none is idle.
    biases = np.r_[np.zeros(count), np.linspace(-1, 1.5, count), np.full(count, -1.0), 0]
    layers[-1] = [layers[-1][0] / 10, biases]
    return [[array.astype(np.float32) for array in layer] for layer in layers]
