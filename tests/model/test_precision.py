import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from flint import ctx

import tclfem
from tclfem import exact
from tclfem.model.precision import precision


def test_blocks_nest_and_a_failure_restores_the_precision():
    before = ctx.prec
    with precision(200):
        with pytest.raises(ZeroDivisionError), precision(300):
            assert ctx.prec == 300
            raise ZeroDivisionError
        assert ctx.prec == 200
    assert ctx.prec == before


def test_a_thread_pool_gives_the_serial_values_and_leaves_the_precision():
    def determinants(kappa):
        model = tclfem.Model(
            x_minus=-2, x_down=-1, x_up=1, x_plus=2, tau=1, kappa=kappa, switching=tclfem.Confined()
        )
        return exact.kummer_determinant(model, np.linspace(0.1, 3, 6) + 2j)

    kappas, before, interval = [1, 0.02, 0.1, 0.01], ctx.prec, sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            together = list(pool.map(determinants, kappas))
    finally:
        sys.setswitchinterval(interval)
    assert ctx.prec == before
    np.testing.assert_equal(together, list(map(determinants, kappas)))
