"""The animated map of a run, alone or beside a policy's."""

from visualizations.animation.files import check_video_support
from visualizations.animation.pair import save_side_by_side
from visualizations.animation.run import save_animation

__all__ = ["check_video_support", "save_animation", "save_side_by_side"]
