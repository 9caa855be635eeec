import sys

import numpy as np
import pytest
from PIL import Image, ImageSequence

from equilibrium.errors import InputError
from visualizations.animation import check_video_support, save_animation
from visualizations.animation.run import RunSlide

MAP = np.s_[100:, :640]


def frames_of(path):
    with Image.open(path) as film:
        return [np.asarray(frame.convert("RGB")).astype(int) for frame in ImageSequence.Iterator(film)]


@pytest.fixture(scope="module")
def frames(story, tmp_path_factory):
    path = tmp_path_factory.mktemp("film") / "map.gif"
    save_animation(story, path)
    return frames_of(path)


def test_a_gif_has_a_frame_for_each_period(frames):
    assert [frame.shape for frame in frames] == [(720, 1280, 3)] * 5


def test_the_same_network_gives_the_same_map_whatever_came_between(frames):
    assert np.array_equal(frames[0][MAP], frames[4][MAP])
    assert not np.array_equal(frames[0][MAP], frames[2][MAP])


def test_the_scales_under_the_map_never_change(frames):
    scales = [frame[650:, :640] for frame in frames]
    assert scales[0].min() < 100
    assert all(np.array_equal(scales[0], other) for other in scales)


def test_a_gifs_frames_are_true_to_the_figure(story, frames):
    slide = RunSlide(story, "surplus")
    for position in (3, 1):
        error = np.abs(frames[position] - slide.draw(position)[..., :3]).max(axis=2)
        assert (error == 0).mean() > 0.95
        assert error.max() < 64


@pytest.mark.parametrize(
    ("networks", "options", "shade"),
    [
        pytest.param([{}], {}, "surplus", id="one period and no store"),
        pytest.param([{("A", "west"): 0.0}] * 2, {"slots": ()}, "firm", id="no slots and no sales"),
        pytest.param(
            [{}, {(r"$\a{$", r"$\b{$"): 1.0}],
            {"sites": {r"$\b{$": (5, 5)}, "slots": [(r"$\a{$", r"$\b{$")], "name": r"$\c{$", "states": [r"$\d{$", "_"]},
            "firm",
            id="names that look like broken formulas",
        ),
    ],
)
def test_unusual_runs_are_drawn_to_the_end(make_record, tmp_path, networks, options, shade):
    done = []
    record = make_record(networks, **options)
    save_animation(record, tmp_path / "map.gif", shade=shade, progress=lambda _, share: done.append(share))
    assert len(frames_of(tmp_path / "map.gif")) == len(networks)
    assert done == sorted(done)
    assert done[-1] == 1


def test_an_mp4_shows_what_the_gif_shows(story, frames, tmp_path):
    ffmpeg = pytest.importorskip("imageio_ffmpeg")
    save_animation(story, tmp_path / "map.mp4")
    about, *video = ffmpeg.read_frames(str(tmp_path / "map.mp4"))
    assert (about["size"], len(video)) == ((1280, 720), 5)
    assert np.abs(np.frombuffer(video[1], np.uint8) - frames[1].ravel()).mean() < 4


def test_an_mp4_without_the_extra_names_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    with pytest.raises(InputError, match=r'pip install "chainstore\[video\]"'):
        check_video_support()


@pytest.mark.parametrize(("name", "remedy"), [("map.avi", "ending"), ("absent/map.gif", "another folder")])
def test_a_path_that_cannot_be_used_names_the_remedy(story, tmp_path, name, remedy):
    with pytest.raises(InputError, match=remedy):
        save_animation(story, tmp_path / name)


def test_an_interrupted_animation_leaves_the_earlier_file_whole(story, tmp_path):
    def interrupt(stage, done):
        if done > 0:
            raise KeyboardInterrupt

    path = tmp_path / "map.gif"
    path.write_bytes(b"earlier")
    with pytest.raises(KeyboardInterrupt):
        save_animation(story, path, progress=interrupt)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"earlier"]
