from datetime import date

import numpy as np
import pytest

import pricebench as pb


@pytest.mark.parametrize(
    ("start", "end", "slots", "expected"),
    [
        (0, 24, 24, range(24)),
        (8, 33, 24, range(24)),
        (9.1, 9.9, 24, [9]),
        (15, 17, 24, [15, 16]),
        (15, 15, 24, [15]),
        (22.5, 1, 24, [0, 22, 23]),
        (47, 49, 24, [0, 23]),
        (9.1, 9.6, 96, [36, 37, 38]),
        (5, 7, 4, [0, 1]),
        ("22:30", "1:00", 24, [0, 22, 23]),
        ("2024-03-01 22:30", "2024-03-02 01:00", 24, [0, 22, 23]),
    ],
)
def test_a_charging_window_has_the_slots_that_it_touches(start, end, slots, expected):
    charges = {"energy": [10], "in": [start], "out": [end]}
    market = pb.generate(
        "charging-types", items=slots, file=charges, columns="kwh=energy,start_hour=in,end=out"
    )
    assert (market.wanted(0).tolist(), market.populations.tolist()) == (list(expected), [10])


def test_drifting_values_grow_by_the_drift():
    ratios = pb.generate("drifting", drift=9).values / pb.generate("drifting", drift=1).values
    assert ratios[[0, -1]] == pytest.approx([1 / 3, 3], rel=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_bursts_come_late_and_in_crowds(seed):
    calm, market = (pb.generate("bursts", seed=seed, buyers=600, bids=1, surge=surge) for surge in (1, 6))
    in_burst = market.values > 2 * calm.values
    assert (in_burst.sum(), in_burst[:200].sum()) == (90, 0)
    assert (np.diff(in_burst.astype(int)) == 1).sum() <= 3


def test_hotel_guests_come_in_order_of_booking_and_crowd_the_weekend():
    market = pb.generate("hotel", lead=14, seed=3)
    calendar = market.calendar
    first_nights = calendar.slots[market.bundles.indices[market.bundles.indptr[:-1]]]
    assert (np.diff(calendar.arrivals) >= 0).all()
    assert (first_nights - calendar.arrivals).min() >= 0
    assert (first_nights - calendar.arrivals).mean() == pytest.approx(14, rel=0.1)
    weekdays = [date.fromisoformat(item.partition("@")[2]).weekday() for item in market.items]
    assert np.bincount(weekdays, market.demand).argmax() == 5
    assert market.demand.max() > market.costs.supply.max() == 30
