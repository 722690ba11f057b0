"""What is physically there: profiles, cables, channels, groups and vectoring."""

from .loading import load_scenario
from .saving import save_channel
from .scenario import Scenario
from .support.errors import ChannelWarning, InputError, UnsupportedError

__all__ = [
    "ChannelWarning",
    "InputError",
    "Scenario",
    "UnsupportedError",
    "load_scenario",
    "save_channel",
]
