# The paper's Figure 6: four variants of MADS on STYRENE. Give the program with --simulator.
solvers: [mads, ce-mads, lh-mads, vns-mads]
problems: problems/styrene.yaml
starts: 20
seeds: 3
budget: 3000
