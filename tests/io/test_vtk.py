from dataclasses import replace

import numpy as np
import pytest
import pyvista
from pytest import approx
from scipy.integrate import trapezoid

import tclfem
from tclfem.io.sampling import sample
from tclfem.results.density import Densities, Density

BAND = {"x_minus": -2, "x_down": -1, "x_up": 1, "x_plus": 2, "tau": 1}
HARD = tclfem.Model(**BAND, kappa=0.1, switching=tclfem.Hard())
CLOCK = replace(HARD, kappa=0)


def temperatures(mesh):
    assert not mesh.points[:, 1:].any()
    return np.asarray(mesh.points[:, 0])


@pytest.mark.parametrize("exact", [False, True])
def test_a_steady_state_reads_back(tmp_path, exact):
    state = (tclfem.exact if exact else tclfem).steady_state(HARD)
    (path,) = tclfem.write_vtk(state, tmp_path)
    mesh = pyvista.read(path)
    x = temperatures(mesh)
    assert mesh["on"] == approx(state.on(x), abs=1e-14)
    assert mesh["off"] == approx(state.off(x), abs=1e-14)
    assert mesh.integrate_data()["total"] == approx(1, abs=2e-3)


def test_a_jump_stays_a_jump(tmp_path):
    mesh = pyvista.read(*tclfem.write_vtk(tclfem.steady_state(replace(CLOCK, x_plus=3)), tmp_path))
    assert mesh.integrate_data()["total"] == approx(1, abs=1e-3)


def test_complex_modes_read_back(tmp_path):
    spectrum = tclfem.spectrum(HARD, count=3)
    mesh = pyvista.read(*tclfem.write_vtk(spectrum, tmp_path))
    x = temperatures(mesh)
    for side in ("right", "left"):
        for index, mode in enumerate(getattr(spectrum, side)):
            for state, function in mode.items():
                name = f"{side}_{index}_{state}"
                assert mesh[f"{name}_re"] + 1j * mesh[f"{name}_im"] == approx(function(x))
    assert mesh["right_1_on_im"].any()


def test_a_run_reads_back_as_a_series_and_as_a_surface(tmp_path):
    times, shift = [0, 0.1, 0.5, 2], tclfem.SetpointShift(at=0.3, shift=0.4)
    run = tclfem.evolve(HARD, times, events=[shift], keep_densities=True)
    series, surface = tclfem.write_vtk(run, tmp_path, name="<a> & 'é'")
    reader, sheet = pyvista.PVDReader(series), pyvista.read(surface)
    assert reader.time_values == times
    for time, pair, share in zip(times, run.densities, run.on_fraction, strict=True):
        reader.set_active_time_value(time)
        (frame,) = reader.read()
        assert frame["on"] == approx(pair.on(temperatures(frame)))
        row = sheet.points[:, 1] == time
        x = np.asarray(sheet.points[row, 0])
        assert sheet["off"][row] == approx(pair.off(x))
        assert trapezoid(sheet["on"][row], x) == approx(share, abs=2e-3)
    assert sheet.area == approx(np.ptp(x) * 2)
    assert sheet.integrate_data()["total"] == approx(2, abs=4e-3)


def test_a_point_mass_is_a_vertex_with_its_mass(tmp_path):
    start = tclfem.Initial(on=tclfem.PointMass(at=1))
    run = tclfem.evolve(CLOCK, [0.5], initial=start, keep_densities=True)
    (frame,) = pyvista.read(*tclfem.write_vtk(run, tmp_path))
    (index,) = np.flatnonzero(frame["on_mass"])
    assert (frame.points[index, 0], frame["on_mass"][index]) == approx((3 * np.exp(-0.5) - 2, 1))


def test_what_cannot_be_written_is_refused(tmp_path):
    with pytest.raises(tclfem.InputError, match="keep_densities"):
        tclfem.write_vtk(tclfem.evolve(HARD, [0, 1]), tmp_path / "out")
    with pytest.raises(tclfem.InputError, match="no file name"):
        tclfem.write_vtk(tclfem.steady_state(HARD), tmp_path / "out", name="../up")
    assert not list(tmp_path.iterdir())


def test_any_states_are_written_by_name_and_a_point_start_as_a_point(tmp_path):
    names = ["a", "b", "c"]
    switches = [tclfem.Switch(s, t, rate=1) for s, t in zip(names, "bca", strict=True)]
    process = tclfem.Process(dict.fromkeys(names, tclfem.State(lambda x: -x, 0.1)), switches)
    start = tclfem.Initial(b=tclfem.PointMass(at=0.5))
    run = tclfem.evolve(process, [0, 0.001, 1], initial=start, keep_densities=True)
    series, surface = tclfem.write_vtk(run, tmp_path)
    sheet = pyvista.read(surface)
    for mesh in pyvista.read(series)[0], sheet:
        assert mesh.points[mesh["b_mass"] == 1].tolist() == [[0.5, 0, 0]]
        assert not mesh["a_mass"].any() and not mesh["total"][mesh.points[:, 1] == 0].any()
    for row, time in enumerate(run.time[1:], 1):
        at = sheet.points[:, 1] == time
        masses = [trapezoid(sheet[name][at], sheet.points[at, 0]) for name in names]
        assert masses == approx([run.shares[name][row] for name in names], abs=2e-3)


def test_a_fine_frame_leaves_points_for_a_coarse_one():
    fine = Density(np.linspace(0, 1e-3, 5001), np.ones((5000, 2)))
    coarse = Density(np.linspace(-1, 1, 11), np.ones((10, 5)))
    x, _ = sample([Densities("a", [fine]), Densities("a", [coarse])], most_points=500)
    assert len(x) <= 500 and np.diff(x).max() == approx(0.025)
