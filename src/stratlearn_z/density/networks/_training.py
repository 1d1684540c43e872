"""Train one mixture-density network by maximum likelihood. The only module that needs JAX."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from stratlearn_z.base import Floats, Ints
from stratlearn_z.density.networks._pool import Layers, mixture

# Our own choices, from trials on the benchmarks' five plain cases.
LEARNING_RATE = 0.04
WEIGHT_DECAY = 0.01
WARM_UP = 0.05  # the share of the steps over which the learning rate rises


class Rows(NamedTuple):
    """What a net learns from, in single precision, with a row for each copy of a galaxy."""

    x: Floats
    label: Floats
    error: Floats  # quoted
    log_wrong: Floats  # log of the label's density if it is wrong, times the odds that it is


def trainer(
    rows: Rows, centre: float, scale: float, net: Layers, batches: Ints
) -> Callable[[Layers, Ints], Layers]:
    """Compile, once, a function that trains a net like `net` on batches of these rows."""
    cpu = jax.devices("cpu")[0]  # a GPU gains nothing at this size, and would not repeat exactly
    data = jax.device_put((rows, np.float32(centre), np.float32(scale)), cpu)
    compiled = _train.lower(net, batches, *data).compile()
    return lambda net, batches: jax.tree.map(np.array, compiled(net, batches, *data))


def _loss(net: Layers, rows: Rows, centre: float, scale: float) -> jax.Array:
    """-mean log(p(y | x) + c): p is the net's mixture, widened by the error of the label y.

    Where c, the term for a wrong label, outweighs p, the label no longer pulls on the net.
    """
    logits, means, widths = mixture(net, rows.x, centre, scale, jnp)
    spread = jnp.sqrt(widths**2 + rows.error[:, None] ** 2)
    log_terms = jax.nn.log_softmax(logits) - ((rows.label[:, None] - means) / spread) ** 2 / 2
    log_right = jax.nn.logsumexp(log_terms - jnp.log(spread * np.sqrt(2 * np.pi)), axis=-1)
    return -jnp.logaddexp(log_right, rows.log_wrong).mean()


# One thread per net: the caller runs the nets side by side on the cores that it was given.
@partial(jax.jit, compiler_options={"xla_cpu_multi_thread_eigen": False})
def _train(net: Layers, batches: Ints, rows: Rows, centre: float, scale: float) -> Layers:
    steps = len(batches)
    schedule = optax.warmup_cosine_decay_schedule(0, LEARNING_RATE, int(WARM_UP * steps), steps)
    # Muon reaches a given loss in about half the steps that Adam needs.
    optimiser = optax.chain(
        optax.clip_by_global_norm(1.0), optax.contrib.muon(schedule, weight_decay=WEIGHT_DECAY)
    )

    def step(carry: tuple[Any, Any], batch: Ints) -> tuple[tuple[Any, Any], None]:
        trained, state = carry
        chosen = jax.tree.map(lambda column: column[batch], rows)
        gradient = jax.grad(_loss)(trained, chosen, centre, scale)
        updates, state = optimiser.update(gradient, state, trained)
        return (optax.apply_updates(trained, updates), state), None

    (trained, _), _ = jax.lax.scan(step, (net, optimiser.init(net)), batches)
    return trained
