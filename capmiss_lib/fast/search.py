"""The search of `core.profile`, with its speed-ups."""

from capmiss_lib.core.profile import maximise as maximise
