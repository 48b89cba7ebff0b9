"""Move a Hopf point to a wanted value: `python -m runs.examples.move_hopf`.

The `allee` model begins to oscillate where the predator's death rate d falls to 0.2057. Which
small change of the Allee constant m and the capacity k lowers that to 0.16?
"""

import jax
import jax.numpy as jnp

import continuation as ct

RANGE, WANTED, NAMES = {"d": (0.02, 0.45)}, 0.16, ("m", "k")


def main() -> dict[str, float]:
    model = ct.model("allee")
    hopf = ct.follow_equilibria(model, RANGE).point("HB1")
    onset = ct.threshold(hopf)

    def values(logs: jax.Array) -> dict[str, jax.Array]:
        return {name: hopf.at[name] * jnp.exp(log) for name, log in zip(NAMES, logs, strict=True)}

    with jax.enable_x64(True):
        miss_and_slope = jax.jit(jax.value_and_grad(lambda logs: onset(values(logs)) - WANTED))
        logs = jnp.zeros(len(NAMES))
        for _ in range(6):  # Newton's method, with the shortest step in relative terms
            miss, slope = miss_and_slope(logs)
            print(f"d = {WANTED + miss:.12f}")
            logs -= miss * slope / (slope @ slope)
        found = {name: float(value) for name, value in values(logs).items()}

    check = ct.diagram(model.with_parameters(**found), RANGE, cycles=False).point("HB1")
    print(f"With {found}, a new run finds {check}")
    return found


if __name__ == "__main__":
    main()
