# The paper's Figure 4: CE-MADS against MADS on the 6 problems of 50 to 60 variables.
solvers:
  - mads
  - ce-2-1n: {preset: ce-mads, ce_elite: 2, ce_samples: 1n}
  - ce-4-2n: {preset: ce-mads, ce_elite: 4, ce_samples: 2n}
  - ce-6-3n: {preset: ce-mads, ce_elite: 6, ce_samples: 3n}
  - ce-8-4n: {preset: ce-mads, ce_elite: 8, ce_samples: 4n}
  - ce-10-5n: {preset: ce-mads, ce_elite: 10, ce_samples: 5n}
problems: large
seeds: 3
budget: 1000(n+1)
