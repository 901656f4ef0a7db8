"""The default decoder's exact failure rate over maximum likelihood's: `python experiments/likelihood.py [COUNT]`."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from referees.columns import decoder_ratio
from referees.test_decoders import mixed_experiment

results = [decoder_ratio(mixed_experiment(seed), "auto") for seed in range(int(sys.argv[1]) if sys.argv[1:] else 600)]
for name, warned in ("no warning", False), ("a warning", True):
    ratios = [ratio for ratio, own in results if own == warned]
    print(f"{len(ratios)} models with {name}: the worst ratio is {max(ratios, default=1):.3g}")
