"""SHIM for tests/audio/test_listening.py."""

from sctcodec.analysis.rate_distortion.builtin_peers import AUDIO_PEERS as AUDIO_PEERS  # SHIM
