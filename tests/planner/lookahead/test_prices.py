from armpace.core.run_times import RunningQuantile


def test_the_quantile_ignores_one_stall_but_not_two():
    quantile = RunningQuantile(0.0)
    for measurement in [1.0] * 15 + [50.0]:
        quantile.observe(measurement)
    assert quantile.value == 1.0
    quantile.observe(40.0)
    assert quantile.value == 40.0
