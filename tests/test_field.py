"""The joint covariance of kriging's errors has kriging's own variances on its diagonal."""

import numpy as np
import pytest
from plain import scattered

from variogrid.core import Kriging, Lines, Places
from variogrid.core.methods.kriging import kriged
from variogrid.core.support.monitor import quiet

FAULT, RING = [(48, -5), (52, 45)], [(10, 10), (40, 12), (38, 50), (9, 48), (10, 10)]
SPHERICAL = "0.1 nugget + 0.05 error + 1 spherical(40, ratio=2, angle=30)"
SETTINGS = {
    "ordinary": (Kriging(model=SPHERICAL), None),
    "simple": (Kriging(model="1 matern(50)", mean=3), None),
    "no sill": (Kriging(model="1 power(30, exponent=1.5)", drift="quadratic"), None),
    "barriers": (Kriging(model=SPHERICAL, drift="linear"), Lines([FAULT, RING])),
    "throws": (Kriging(model=SPHERICAL + " + 2 throw(30)"), Lines([FAULT, RING])),
    "breaklines": (Kriging(model=SPHERICAL), Lines(breaklines=[[(5, 60, 1), (80, 30, 2)]])),
}


@pytest.mark.parametrize("name", SETTINGS)
def test_the_diagonal_is_the_kriging_variance(name, random):
    method, lines = SETTINGS[name]
    surface, places = (
        method.fit(scattered(80, seed=1), lines, monitor=quiet()),
        Places(random.random((40, 2)) * [100, 70]),
    )
    field = kriged(surface).field
    joint = field.error_covariance(field.points(field.problem.localised(places)[0]), np.arange(len(field.noise)))
    assert np.diag(joint) + field.system.kernel.nugget == pytest.approx(surface.predict(places).variance, rel=1e-5)
    assert np.linalg.eigvalsh(joint).min() > -1e-9
