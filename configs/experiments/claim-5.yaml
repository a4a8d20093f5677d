# The paper's Figure 5: four variants of MADS on aircraft range. Give the program with --simulator.
solvers: [mads, ce-mads, lh-mads, vns-mads]
problems: problems/aircraft-range.yaml
starts: 20
seeds: 3
budget: 3000
