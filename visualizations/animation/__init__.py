"""The animated map of a run."""

from visualizations.animation.files import check_video_support
from visualizations.animation.run import save_animation

__all__ = ["check_video_support", "save_animation"]
