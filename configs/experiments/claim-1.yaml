# The paper's Figure 1: CE alone, from the lower peak of equation 3, for seven samples after the start.
solvers:
  - ce: {ce_elite: 10, ce_samples: 100}
problems:
  - {file: problems/two-peaks.yaml, function: ../../blackboxes/two_peaks.py:simulate}
seeds: 100
budget: 701
