"""How the thresholds of the paper models move: `python -m runs.examples.thresholds`."""

import numpy as np
from matplotlib.figure import Figure

import continuation as ct

# The model, the parameter along each branch, and the grid of the others.
SWEEPS: list[tuple[ct.System, dict[str, tuple[float, float]], dict[str, np.ndarray]]] = [
    (ct.model("fear_defence"), {"d2": (0.02, 0.7)}, {"alpha": np.linspace(0, 0.14, 141)}),
    (ct.model("stage_structured"), {"a": (0.9, 3)}, {"e": np.linspace(0.2, 2.5, 100)}),
    (ct.model("allee"), {"d": (0.02, 0.6)}, {"k": np.linspace(0.8, 3, 100)}),
    (
        ct.model("allee").with_parameters(d=0.2).with_start(x=0.4, y=0.5),
        {"m": (0.01, 1)},
        {"k": np.linspace(0.8, 1.4, 60), "b": np.linspace(0.65, 0.8, 60)},
    ),
]


def main() -> None:
    figure = Figure(figsize=(12, 8.4), layout="constrained")
    for ax, (model, ranges, grid) in zip(figure.subplots(2, 2).flat, SWEEPS, strict=True):
        result = ct.sweep(model, ranges, over=grid, keep="special")
        print(result.table(), end="\n\n")
        result.plot(ax).set_title(model.name)
    figure.savefig("thresholds.png", dpi=100)
    print("Wrote thresholds.png")


if __name__ == "__main__":
    main()
