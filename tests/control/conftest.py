import pytest

import tclfem


@pytest.fixture(scope="session")
def homes():
    return tclfem.Device.preset("air conditioner", noise_c_per_sqrt_h=0.3, count=10_000)


@pytest.fixture(scope="session")
def mixed(homes):
    """Unlike in pace, power, band and mode of switching, and one kind is indoors."""
    others = {"noise_c_per_sqrt_h": 0.4, "count": 20_000, "electric_power_kw": 3.5}
    others |= {"switching": tclfem.Soft(20), "band_width_c": 0.8, "room_temperature_c": 30}
    return tclfem.Fleet([homes, tclfem.Device.preset("air conditioner", **others)])
