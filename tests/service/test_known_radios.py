import pytest

import anmloc


def test_a_radio_that_was_seen_before_gets_the_fix_of_its_new_samples(service_url):
    places = [(20.0, 5.0), (12.0, -3.0), (8.0, 1.0)]
    with anmloc.Client(service_url) as client:
        for seed, place in enumerate(places):
            request = anmloc.simulate({"seed": seed, "device": {"position_m": place}}).request
            result = client.localize(request)
            assert result.position_m == pytest.approx(anmloc.localize(request).position_m)
            assert abs(complex(*result.position_m) - complex(*place)) < 0.1
