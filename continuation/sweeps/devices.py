"""The `device` of a sweep."""

from typing import Any

import jax

from continuation.sweeps.lanes import Devices
from systems import checks
from systems.errors import ModelError

ACCELERATORS = ("gpu", "cuda", "rocm")


def devices_for(device: Any) -> Devices:
    """The devices to divide the lanes among. None at all stands for the CPU's own path."""
    if device is None or (isinstance(device, str) and device == "cpu"):
        return ()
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
