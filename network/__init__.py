"""What is physically there: profiles, cables, channels, groups and vectoring."""

from .data_files import save_channel
from .errors import ChannelWarning, InputError, UnsupportedError
from .loading import load_scenario
from .scenario import Scenario

__all__ = [
    "ChannelWarning",
    "InputError",
    "Scenario",
    "UnsupportedError",
    "load_scenario",
    "save_channel",
]
