"""What the tests and the benchmarks share: problems, references, cases and trials."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
STORED = ROOT / "tests" / "stored"
