"""Builds the devices that need no hardware from a profile."""

from collections.abc import Sequence

from pytest_uglms.config.profile import Profile
from pytest_uglms.devices.simulator import SimulatedAdc


def simulate(profile: Profile, seed: int | Sequence[int], name: str | None = None) -> SimulatedAdc:
    """The part that `seed` draws from the profile's [simulation]."""
    return SimulatedAdc(
        profile.adc.bits,
        profile.adc.input_range,
        first_edge=profile.adc.first_edge,
        seed=seed,
        name=name or profile.name,
        **dict(profile.simulation),
    )
