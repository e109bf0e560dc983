import numpy as np
import pytest
from numpy.polynomial import legendre
from numpy.testing import assert_allclose
from skfem import Basis, ElementLinePp, MeshLine

from tclfem.fem import forms
from tclfem.fem.element import LineElement, couplings, end_slopes, to_legendre

NODES = np.array([-2, -1, -0.9, 0.3, 1, 1.01, 2.5])
FORMS = {"mass": [], "transport": ["kappa", "drift"], "switching": ["rate"]}


def test_values_follow_the_points_and_not_their_number():
    basis = Basis(MeshLine(NODES), LineElement(4))
    quartic = basis.project(lambda x: x[0] ** 4 - x[0])
    for x in np.array([[[-1.7, 0.1, 2.2]], [[-0.95, 0.8, 1.3]]]):
        assert_allclose(basis.probes(x) @ quartic, x[0] ** 4 - x[0], atol=1e-12)


@pytest.mark.parametrize("degree", [1, 2, 7])
def test_legendre_coefficients_and_end_slopes_describe_the_shape_functions(degree):
    points = np.array([[0, 0.13, 0.6, 1]])
    for k, series in enumerate(to_legendre(degree)):
        values, (slopes,) = LineElement(degree).lbasis(points, k)
        xi = 2 * points[0] - 1
        assert_allclose(values, legendre.legval(xi, series), atol=1e-14)
        assert_allclose(slopes, 2 * legendre.legval(xi, legendre.legder(series)), atol=1e-13)
        assert_allclose(end_slopes(degree)[:, k], slopes[[0, -1]], atol=1e-13)


@pytest.mark.parametrize("name", FORMS)
@pytest.mark.parametrize("power", [1, 2, 4])
@pytest.mark.parametrize("degree", [1, 3, 6])
def test_cell_matrices_are_the_stock_assembly_with_the_stock_element(name, degree, power):
    form, mesh = getattr(forms, name), MeshLine(NODES)
    element = ElementLinePp(degree) if degree > 2 else mesh.elem()
    stock, cells = (
        Basis(mesh, element, intorder=20),
        forms.Cells(NODES, forms.gauss_rule(degree, power)),
    )

    def coefficients(x):
        return {
            key: 0.3 if key == "kappa" else 0.4 - x ** (power - (key == "rate"))
            for key in FORMS[name]
        }

    (i, j), dofs = couplings(degree, power), Basis(mesh, LineElement(degree)).element_dofs.T
    summed = np.zeros((stock.N, stock.N))
    np.add.at(summed, (dofs[:, i], dofs[:, j]), cells.matrices(form, **coefficients(cells.x)))
    expected = form.assemble(stock, **coefficients(stock.global_coordinates()[0])).toarray()
    assert_allclose(summed, expected, atol=1e-13 * np.abs(expected).max())
