"""Train a network with Muon, which needs half of Adam's steps. Only this module needs JAX.

It is imported only when a training begins, as JAX is slow to import.
"""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from platformdirs import user_cache_dir

from stratlearn_z.base import Floats, Ints, Spread, check_interrupt
from stratlearn_z.density import Layers
from stratlearn_z.recipes.adaptive._params import NetworkParams

# Else JAX starts every back end, and a GPU's takes most of its memory. At this size it would gain
# nothing. A user who wants it for other work sets JAX_PLATFORMS, or starts it first.
if not jax.config.values["jax_platforms"]:
    jax.config.update("jax_platforms", "cpu")
# Compiling takes a quarter of a fit, and its result serves any catalogue with as many bands.
if jax.config.values["jax_compilation_cache_dir"] is None:
    jax.config.update("jax_compilation_cache_dir", user_cache_dir("stratlearn-z"))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)

# Steps in one call. Python sees Ctrl-C between calls, and one compilation serves any length.
RUN = 50
WARM_UP = 0.05  # the share of the steps over which the learning rate rises

_OPTIMISER = optax.chain(optax.clip_by_global_norm(1.0), optax.contrib.muon(1.0, weight_decay=0.01))


def trained(
    loss: Callable[..., Any],
    table: tuple[Floats, ...],
    constants: tuple[float, ...],
    *,
    allowed: Sequence[Ints],
    steps: int,
    params: NetworkParams,
    rng: np.random.Generator,
    spread: Spread,
) -> list[Layers]:
    """For each set of `allowed` rows, a net that minimises loss(jax.numpy, net, batch, *constants).

    A batch holds some rows of `table`, a named tuple that begins with the inputs. A net has three
    outputs for each component of its mixture, and then one logit.
    """
    starts = [
        (_initial(table[0].shape[1], params, rng), rng.choice(rows, (steps, params.batch)))
        for rows in allowed
    ]
    table = jax.tree.map(lambda column: np.asarray(column, np.float32), table)
    steps = steps // RUN * RUN
    done = (np.arange(steps, dtype=np.float32).reshape(-1, RUN) + 0.5) / steps
    falling = np.maximum(done - WARM_UP, 0) / (1 - WARM_UP)
    rates = params.learning_rate * np.minimum(done / WARM_UP, (1 + np.cos(np.pi * falling)) / 2)

    def inputs(batches: Ints, run: int) -> tuple[Any, ...]:
        rows = batches[run * RUN : (run + 1) * RUN]
        gathered = jax.tree.map(lambda column: column.take(rows, axis=0), table)
        return rates[run], gathered, np.array(constants, np.float32)

    def train(start: tuple[Layers, Ints]) -> Layers:
        carry = start[0], fresh
        for run in range(len(rates)):
            check_interrupt()
            carry = jax.block_until_ready(advance(carry, *inputs(start[1], run)))
        return jax.tree.map(np.array, carry[0])

    with jax.default_device(jax.devices("cpu")[0]), warnings.catch_warnings():
        # A cache that is read-only or damaged costs only time.
        warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation")
        fresh = jax.jit(_OPTIMISER.init)(starts[0][0])
        lowered = _advance.lower(loss, (starts[0][0], fresh), *inputs(starts[0][1], 0))
        # One thread per net: the caller runs the nets side by side on the cores that it was given.
        advance = lowered.compile({"xla_cpu_multi_thread_eigen": False})
    return spread(train, starts)


@partial(jax.jit, static_argnums=0)
def _advance(loss: Any, carry: Any, rates: Floats, batches: Any, constants: Floats) -> Any:
    def step(carry: Any, given: Any) -> tuple[Any, None]:
        (net, state), (rate, batch) = carry, given
        gradient = jax.grad(loss, argnums=1)(jnp, net, batch, *constants)
        updates, state = _OPTIMISER.update(gradient, state, net)
        return (jax.tree.map(lambda old, change: old + rate * change, net, updates), state), None

    return jax.lax.scan(step, carry, (rates, batches))[0]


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
