"""Train one mixture-density network by maximum likelihood. The only module that needs JAX."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax

from stratlearn_z.base._arrays import Floats, Ints
from stratlearn_z.density.networks._pool import Layers, mixture

LEARNING_RATE = 0.04
WEIGHT_DECAY = 0.01
WARM_UP = 0.05


def trainer(
    x: Floats, z: Floats, centre: float, scale: float, net: Layers, batches: Ints
) -> Callable[[Layers, Ints], Layers]:
    """Compile, once, a function that trains a net like `net` on batches of rows of x and z."""
    cpu = jax.devices("cpu")[0]  # a GPU gains nothing at this size, and would not repeat exactly
    data = jax.device_put((x, z, np.float32(centre), np.float32(scale)), cpu)
    compiled = _train.lower(net, batches, *data).compile()
    return lambda net, batches: jax.tree.map(np.array, compiled(net, batches, *data))


def _loss(net: Layers, x: Floats, z: Floats, centre: float, scale: float) -> jax.Array:
    logits, means, widths = mixture(net, x, centre, scale, jnp)
    log_terms = jax.nn.log_softmax(logits) - ((z[:, None] - means) / widths) ** 2 / 2
    return -jax.nn.logsumexp(log_terms - jnp.log(widths), axis=-1).mean()


# One thread per net: the caller runs the nets side by side on the cores that it was given.
@partial(jax.jit, compiler_options={"xla_cpu_multi_thread_eigen": False})
def _train(net: Layers, batches: Ints, x: Floats, z: Floats, centre: float, scale: float) -> Layers:
    steps = len(batches)
    schedule = optax.warmup_cosine_decay_schedule(0, LEARNING_RATE, int(WARM_UP * steps), steps)
    # Muon reaches a given loss in about half the steps that Adam needs.
    optimiser = optax.chain(
        optax.clip_by_global_norm(1.0), optax.contrib.muon(schedule, weight_decay=WEIGHT_DECAY)
    )

    def step(carry: tuple[Any, Any], rows: Ints) -> tuple[tuple[Any, Any], None]:
        net, state = carry
        gradient = jax.grad(_loss)(net, x[rows], z[rows], centre, scale)
        updates, state = optimiser.update(gradient, state, net)
        return (optax.apply_updates(net, updates), state), None

    (trained, _), _ = jax.lax.scan(step, (net, optimiser.init(net)), batches)
    return trained
