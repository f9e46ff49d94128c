import itertools

import numpy as np
import pytest

from rfkalman.statistic.rectangles import best_fit


def power(image, counts, start, stop, low, high):
    part = image[start:stop, low:high]
    weight = (np.isfinite(part) * counts[low:high]).sum()
    total = np.nansum(part * np.sqrt(counts[low:high]))
    return max(total, 0) ** 2 / weight if weight else 0.0


def spans(count):
    return itertools.combinations(range(count + 1), 2)


def picture(seed):
    rng = np.random.default_rng(seed)
    image = rng.normal(size=(8, 6))
    image[2:5, :2] += 3
    image[2:5, 4] += 4
    image[rng.random(image.shape) < 0.1] = np.nan
    return image, rng.integers(1, 9, 6).astype(float)


@pytest.mark.parametrize("column", [None, 3])
@pytest.mark.parametrize("seed", range(5))
def test_one_band_equals_trying_every_rectangle(seed, column):
    image, counts = picture(seed)
    expected = max(
        power(image, counts, start, stop, low, high)
        for (start, stop), (low, high) in itertools.product(spans(8), spans(6))
        if start <= 3 < stop and (column is None or low <= column < high)
    )
    assert best_fit(image, counts, range(3, 4), None, column).power == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(5))
def test_several_bands_equal_trying_every_partition(seed):
    image, counts = picture(seed)
    cost = 5.0
    partitions = [
        (0, *cuts, 6) for size in range(6) for cuts in itertools.combinations(range(1, 6), size)
    ]
    expected = cost + max(
        sum(
            max(power(image, counts, start, stop, low, high) - cost, 0)
            for low, high in itertools.pairwise(edges)
        )
        for (start, stop), edges in itertools.product(spans(8), partitions)
        if start <= 3 < stop
    )
    fit = best_fit(image, counts, range(3, 4), cost)
    assert fit.power == pytest.approx(expected)
    assert fit.columns[4]


@pytest.mark.parametrize("cost", [None, 5.0])
def test_shifts_fit_as_a_picture_whose_columns_were_moved_does(cost):
    image, counts = picture(0)
    shifts = np.array([-9, -2, 0, 0, 1, 3])
    padded = np.pad(image, ((9, 9), (0, 0)), constant_values=np.nan)
    moved = np.take_along_axis(padded, 9 + np.arange(8)[:, None] - shifts, axis=0)
    found = best_fit(image, counts, range(3, 4), cost, shifts=shifts)
    np.testing.assert_equal(found, best_fit(moved, counts, range(3, 4), cost))


@pytest.mark.parametrize("cost", [None, 5.0])
def test_of_spans_that_fit_equally_well_the_shortest_is_taken(cost):
    image = np.full((8, 6), -1.0)
    image[3] = 9
    image[[1, 2, 4, 5, 6]] = np.nan
    fit = best_fit(image, np.ones(6), range(3, 4), cost)
    assert (fit.start, fit.stop) == (3, 4)


def test_a_fit_under_the_least_power_is_none():
    image, counts = picture(0)
    power = best_fit(image, counts, range(3, 4), 5.0).power
    assert best_fit(image, counts, range(3, 4), 5.0, least=power - 1e-6).power == power
    assert best_fit(image, counts, range(3, 4), 5.0, least=power + 1e-6).power == 0
