"""The baseline and a policy in one film."""

import numpy as np
import pytest
from PIL import Image

from equilibrium.errors import InputError
from visualizations.animation import save_side_by_side
from visualizations.animation.pair import PairSlide

ALONE = {("A", "west"): 100.0}


def test_both_maps_share_their_scales_and_colours_when_a_chain_enters(make_record):
    entered = make_record([ALONE, {("A", "west"): 100.0, ("C", "east"): 400.0}])
    slide = PairSlide(make_record([ALONE, ALONE]), entered, "entry")
    slide.draw(0)
    before, after = slide.maps
    assert before.markers.top_sales == after.markers.top_sales == 400
    np.testing.assert_array_equal(before.basemap.cells.get_facecolor(), after.basemap.cells.get_facecolor())
    slide.draw(1)
    left, right = ({tuple(colour) for colour in side.markers.artists[3].get_facecolor()} for side in slide.maps)
    assert len(right) == 2
    assert left < right


def test_the_film_has_a_frame_for_each_period_as_a_store_is_sold_and_closed(make_record, tmp_path):
    networks = [ALONE, {("Buyer", "west"): 50.0}, {}]
    baseline = make_record([ALONE] * len(networks))
    save_side_by_side(baseline, make_record(networks), r"$\nonsense$ " * 20, tmp_path / "pair.gif")
    with Image.open(tmp_path / "pair.gif") as film:
        assert film.n_frames == len(networks)


def test_runs_of_unequal_length_are_refused(make_record, story, tmp_path):
    with pytest.raises(InputError, match="5 and 1 periods"):
        save_side_by_side(story, make_record([ALONE]), "tax", tmp_path / "pair.gif")
