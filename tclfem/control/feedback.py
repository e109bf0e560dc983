"""A plain controller that makes a plant's power follow a target."""

from dataclasses import dataclass

from tclfem.control.plant import Plant
from tclfem.model import checks


@dataclass(frozen=True)
class TrackingController:
    """Broadcasts the rate that would close `gain` times the present gap in power within one step.

    It needs to know only the total power and the full power. Off devices that switch at the rate r
    add r · dt times the power that is off, and on devices take away the like.
    """

    gain: float = 1.0
    max_rate_per_h: float = 200.0

    def __post_init__(self) -> None:
        checks.keep(self, gain=checks.positive, max_rate_per_h=checks.positive)

    def __call__(self, plant: Plant, target_kw: float, dt: float) -> dict[str, float]:
        """The keywords of `plant.step(dt, ...)`."""
        power, dt = plant.power_kw, checks.positive("dt", dt)
        gap = checks.finite("target_kw", target_kw) - power
        name, room = (
            ("switch_on_per_h", plant.full_power_kw - power)
            if gap > 0
            else ("switch_off_per_h", power)
        )
        wanted = self.gain * abs(gap) / dt
        return {name: wanted / room if wanted < self.max_rate_per_h * room else self.max_rate_per_h}
