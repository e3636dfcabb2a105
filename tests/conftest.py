import headless
import numpy as np
import pytest

headless.import_checkout()


@pytest.fixture
def random():
    return np.random.default_rng(0)


@pytest.fixture(scope="session")
def plugin(tmp_path_factory):
    application, loaded = headless.start_qgis(tmp_path_factory.mktemp("profile"), gui=True)
    yield loaded
    from qgis.core import QgsProject

    QgsProject.instance().clear()
    application.exitQgis()


@pytest.fixture
def run(plugin, tmp_path):
    from harness import Runner

    return Runner(tmp_path)


@pytest.fixture
def command_line(tmp_path):
    return headless.CommandLine(tmp_path / "profile").link_checkout()
