import pytest

from tests.proofs.far_sides import far_sides


@pytest.fixture
def _far_sides():
    with far_sides() as both:
        yield both


@pytest.fixture
def gateway(_far_sides):
    return _far_sides[0]


@pytest.fixture
def store(_far_sides):
    return _far_sides[1]
