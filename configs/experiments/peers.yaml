# auto against the peers on the paper's 100 problems. Add --digits 6, with another --out, for rounded outputs.
solvers: [auto, nomad4, cma-es, lq-cma-es, cobyqa, cobyla, slsqp]
problems: all
budget: 100(n+1)
