"""What the scripts share: inputs, peers, timing, checks and tables."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
