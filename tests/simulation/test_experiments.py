import pytest

import qtlib as qt


def mm1(load):
    return qt.GIGc(interarrival=qt.Exponential(rate=load), service=qt.Exponential(rate=1))


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize(("customer", "wait"), [(2, 0.473684), (100, 6.399234)])
def test_replications_find_the_wait_of_an_early_customer(customer, wait):
    queue = mm1(0.9)
    sample = qt.replicate(
        lambda rng: queue.simulate(customers=customer, rng=rng).waits[-1], 4000, rng=1, level=0.99
    )
    assert wait in sample.mean


def test_a_run_grows_until_it_is_precise_and_trusted():
    lengths = []

    def mean_wait(n, rng):
        lengths.append(n)
        return mm1(0.9).simulate(customers=n, rng=rng).mean_wait

    wait = qt.run_to_precision(mean_wait, 0.03, pilot=100, rng=2)
    assert wait.half_width <= 0.03 * wait.value
    assert wait.value == pytest.approx(9, rel=0.06)
    assert 5e5 < lengths[-1] < 1e7  # theory asks for 1.9 million


def test_a_precision_out_of_reach_ends_in_a_warning():
    def p_loss(n, rng):
        return mm1(0.5).simulate(customers=n, rng=rng).p_loss

    with pytest.warns(qt.AccuracyWarning, match="not reached within limit=50,000"):
        assert qt.run_to_precision(p_loss, 0.1, limit=50_000, rng=3).value == 0


def test_an_experiment_must_return_an_estimate():
    with pytest.raises(TypeError, match="must return an Estimate"):
        qt.run_to_precision(lambda n, rng: 1.0, 0.1)
