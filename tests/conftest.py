"""Fixtures that several test files share."""

import signal

import pytest


@pytest.fixture
def press_ctrl_c():
    """A process that a script starts in the background inherits SIGINT as ignored."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, previous)
