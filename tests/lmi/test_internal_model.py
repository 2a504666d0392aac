import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lmi import InputError, InternalModel

K = np.arange(60.0)


@pytest.mark.parametrize(
    ("text", "signal", "order"),
    [
        ("constant", 3 + 0 * K, 1),
        ("ramp", 2 - K, 2),
        ("polynomial:3", (K / 10) ** 3, 4),
        ("sine:0.1", np.sin(0.1 * K + 1), 2),
        ("sine-squared:0.1", np.sin(0.1 * K) ** 2, 3),
        ("harmonics:0.3,2", 1 + np.sin(0.3 * K) + np.cos(0.6 * K), 5),
        ("ramp+sine:0.2", K + np.sin(0.2 * K), 4),
        ("roots:0.5+0.5j,0.5-0.5j", ((0.5 + 0.5j) ** K).real, 2),
        ("coefficients:1,-3,3,-1", K**2, 3),
    ],
)
def test_a_model_annihilates_its_signal(text, signal, order):
    model = InternalModel.parse(text)
    assert model.order == order
    assert np.abs(np.convolve(signal, model.coefficients, "valid")).max() < 1e-9


@given(st.integers(1, 4), st.integers(1, 4), st.floats(0.2, 3))
def test_lcm_keeps_the_largest_multiplicity_even_from_coefficients(first, second, nu):
    rounded = InternalModel.from_coefficients(np.poly(np.ones(first)))
    joint = rounded.lcm(InternalModel.polynomial(second - 1), InternalModel.sine(nu))
    assert joint.order == max(first, second) + 2


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: InternalModel.from_roots([1.1]), "outside the unit circle"),
        (lambda: InternalModel.from_roots([0.5j]), "conjugate"),
        (lambda: InternalModel.from_roots([]), "root"),
        (lambda: InternalModel.from_roots([np.nan]), "finite|NaN"),
        (lambda: InternalModel.parse("sinee:0.1"), "did you mean 'sine'"),
        (lambda: InternalModel.parse("sine"), "sine:NU"),
    ],
)
def test_bad_models_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
