"""Reading and writing IQ samples as instruments, simulators and people save them."""

from cfo_model.recordings.framing import check_framing
from cfo_model.recordings.options import ReadOptions
from cfo_model.recordings.recording import Recording, open_recording, read_complex
from cfo_model.recordings.source import WarningNote
from cfo_model.recordings.writer import Annotation, RecordingWriter, write_recording

__all__ = [
    "Annotation",
    "ReadOptions",
    "Recording",
    "RecordingWriter",
    "WarningNote",
    "check_framing",
    "open_recording",
    "read_complex",
    "write_recording",
]
