"""The `device` of a sweep, and the loop that steps the lanes there."""

from typing import Any

from continuation.problems.equilibria.system import EquilibriumSystem
from continuation.sweeps.curve import LaneSystem
from continuation.sweeps.lanes import Lanes
from continuation.sweeps.native_lanes import NativeLanes
from systems import checks
from systems.errors import ModelError
from systems.linear_tapes import linear_tape
from systems.native.routines import COMPILING

ACCELERATORS = ("gpu", "cuda", "rocm")
CPU_ENTRIES, DEVICE_ENTRIES = 2**11, 2**20  # of all Jacobians in one call of JAX's loop
MAX_DEVICE_LANES = 2**15
MAX_NATIVE = 32  # states; with more, compiling takes many seconds, and LAPACK much of a step
MAX_OPERATIONS = 10_000  # in a function's tape; a longer one compiles sooner as JAX's arrays
BLOCK = 128  # lanes; an accelerator steps this many in the time of one

Devices = tuple[Any, ...]  # empty for the CPU's own path


def devices_for(device: Any) -> Devices:
    """The devices to divide the lanes among. None at all stands for the CPU's own path."""
    if device is None or (isinstance(device, str) and device == "cpu"):
        return ()
    import jax

    if isinstance(device, str):
        checks.known_name(device, ("cpu", *ACCELERATORS), "device")
        try:
            return tuple(jax.devices(device))
        except RuntimeError:
            raise ModelError(
                f"device={device!r} was asked for, but JAX finds no GPU here. Install "
                "continuation-toolkit[cuda] on a machine that has one, or set device to 'cpu'."
            ) from None
    devices = tuple(device) if isinstance(device, list | tuple) else (device,)
    if not devices or not all(isinstance(each, jax.Device) for each in devices):
        raise ModelError(
            f"device must be 'cpu', 'gpu' or a list of JAX devices, not {checks.quote(device)}."
        )
    if len(set(devices)) < len(devices) or len({each.platform for each in devices}) > 1:
        raise ModelError("The devices must all differ, and be of one platform.")
    return devices


def most_lanes(platform: str, size: int) -> int:
    """How many lanes of `size` unknowns one device takes in JAX's loop."""
    entries = CPU_ENTRIES if platform == "cpu" else DEVICE_ENTRIES
    return min(max(entries // size**2, 2), MAX_DEVICE_LANES)


def lane_count(devices: Devices, size: int, cells: int) -> int:
    """The lanes in a call of JAX's loop. An accelerator's calls just hold a chunk of `cells`."""
    if not devices or devices[0].platform == "cpu":
        return max(1, len(devices)) * most_lanes("cpu", size)
    most = most_lanes(devices[0].platform, size)
    calls = -(-2 * cells // (most * len(devices)))
    blocks = -(-2 * cells // (calls * len(devices) * BLOCK))
    return len(devices) * min(blocks * BLOCK, most)


def _new_lanes(curve: EquilibriumSystem, devices: Devices, recording: bool, count: int) -> Lanes:
    field, n = curve.model.field, len(curve.model.states)
    if not devices and field.native:
        return (NativeLanes if n <= MAX_NATIVE else Lanes)(LaneSystem(curve), recording)
    if not devices and n <= MAX_NATIVE:
        tape = linear_tape(field, n, len(curve.values))
        if tape is not None and len(tape) <= MAX_OPERATIONS:
            return NativeLanes(LaneSystem(curve, tape), recording)
    from continuation.sweeps.jax_lanes import JaxLanes

    return JaxLanes(curve, recording, devices, count)


def lanes_for(curve: EquilibriumSystem, devices: Devices, recording: bool, cells: int) -> Lanes:
    """The loop for chunks of so many cells. It is compiled on first use."""
    options = devices, recording, lane_count(devices, curve.size, cells)
    key, compiled = ("lanes", LaneSystem.fixed(curve), options), curve.model.field.compiled
    with COMPILING:
        if key not in compiled:
            compiled[key] = _new_lanes(curve, *options)
    return compiled[key]
