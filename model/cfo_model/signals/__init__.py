"""Simulated signals: channels, frames, whole recordings and interferers."""

from cfo_model.signals.channels import PROFILES, Channel, Fading, load_channel
from cfo_model.signals.frames import Frames, make_frames
from cfo_model.signals.interferers import gfsk, tone, white_noise
from cfo_model.signals.streams import Stream, make_recording

__all__ = [
    "PROFILES",
    "Channel",
    "Fading",
    "Frames",
    "Stream",
    "gfsk",
    "load_channel",
    "make_frames",
    "make_recording",
    "tone",
    "white_noise",
]
