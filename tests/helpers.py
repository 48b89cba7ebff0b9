"""Short ways to write the small models of the tests. Their free parameter is always p."""

import html
import json
import re
import subprocess

import numpy as np
import pytest

import continuation as ct

POSITIVE = (0, None)


def system(equations, p, start=None, parameters=None, **options):
    if isinstance(equations, str):
        equations = {"x": equations}
    if isinstance(start, int | float):
        start = dict.fromkeys(equations, start)
    return ct.System.from_equations(
        equations, {"p": p, **(parameters or {})}, start=start, **options
    )


def follow(equations, p, start, window=(-1, 1), **options):
    return ct.follow_equilibria(system(equations, p, start, **options), {"p": window})


def diagram(equations, window=(-1, 1), **options):
    return ct.diagram(system(equations, window[0], **options), {"p": window}, cycles=False)


def oscillators(*pairs):
    """Uncoupled Hopf normal forms, one for each (growth rate, frequency)."""
    equations = {}
    for k, (mu, omega) in enumerate(pairs):
        radial = f"({mu} - x{k}^2 - y{k}^2)"
        equations |= {
            f"x{k}": f"{radial}*x{k} - {omega}*y{k}",
            f"y{k}": f"{radial}*y{k} + {omega}*x{k}",
        }
    return equations


def ring(size, own):
    """Identical cells with diffusion between neighbours. `own` is a cell's rate, in X."""
    return {
        f"x{k}": own.replace("X", f"x{k}")
        + f" + 0.2*(x{(k - 1) % size} + x{(k + 1) % size} - 2*x{k})"
        for k in range(size)
    }


def assert_points(result, expected, tolerance=1e-10):
    """The special points are exactly these (kind, parameter value) pairs, in any order."""
    found = sorted((point.kind, point.at[result.parameter]) for point in result.special)
    assert found == [
        (k, pytest.approx(v, rel=tolerance, abs=tolerance / 10)) for k, v in sorted(expected)
    ]


def reasons(branch):
    return [end.reason for end in branch.ends]


def count_at(result, value):
    return sum(len(branch.at(**{result.parameter: value})) for branch in result.branches)


def in_other_units(model, free, factors, offsets, time):
    """The model in new = factor * old + offset, with its states reversed. All share one kernel."""
    names = [*model.states, free]

    def old(match):
        return f"(({match[0]} - o_{match[0]})/s_{match[0]})" if match[0] in names else match[0]

    def rewrite(text):
        return re.sub(r"(?<![\w.])[A-Za-z_]\w*", old, text)

    def new(name, value):
        return factors[name] * value + offsets[name]

    parameters = model.parameters | {free: new(free, model.parameters[free]), "time": time}
    for name in names:
        parameters |= {f"s_{name}": factors[name], f"o_{name}": offsets[name]}
    return ct.System.from_equations(
        {state: f"time*s_{state}*({rewrite(rate)})" for state, rate in reversed(model.text.rates)},
        parameters,
        definitions={head: rewrite(body) for head, body in model.text.definitions},
        start={name: new(name, value) for name, value in model.start.items()},
        domain={name: (new(name, lo), new(name, hi)) for name, (lo, hi) in model.domain.items()},
    )


def allee_hopf(m, k, b=0.7):
    """The death rate at which the predator's nullcline meets the top of the prey's."""
    m, k = np.broadcast_arrays(m, k)
    lo, hi = 0.0 * k, 1.0 * k
    for _ in range(60):
        x = (lo + hi) / 2
        rising = 1 / x + 1 / (1 + x) - 1 / (m + x) - 1 / (k - x) > 0
        lo, hi = np.where(rising, x, lo), np.where(rising, hi, x)
    return b * x / (1 + x)


def browser_report(page, reader):
    """What a script reports of a page, in Chromium with no network."""
    head, _, tail = page.read_text("utf-8").rpartition("</body>")
    page.write_text(head + reader + tail, "utf-8")
    command = ["chromium", "--headless", "--no-sandbox", "--disable-gpu", "--window-size=1300,900"]
    command += ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command += [f"--user-data-dir={page.parent}", "--virtual-time-budget=20000", "--dump-dom"]
    done = subprocess.run([*command, page.as_uri()], capture_output=True, text=True, timeout=120)
    return json.loads(html.unescape(re.search("<body>REPORT(.*)END", done.stdout)[1]))
