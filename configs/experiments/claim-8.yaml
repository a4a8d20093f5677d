# The protocol of the paper's Figure 7, on our own pump-and-treat problem, since LOCKWOOD is not public.
solvers: [mads, ce-mads, lh-mads, vns-mads]
problems:
  - {file: problems/pump-and-treat.yaml, function: ../../blackboxes/pump_and_treat.py:simulate}
starts: 20
seeds: 3
budget: 1500
