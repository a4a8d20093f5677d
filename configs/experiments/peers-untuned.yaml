# auto against the peers, with no limit on own time, on the 27 small problems that were set aside while it was tuned.
solvers: [auto, nomad4, cma-es, lq-cma-es, cobyqa, slsqp]
problems: [
  # smooth
  BDQRTIC10, BOX, BROWNAL5, BROWN_BS, GULFRD, MEYER, OSBORNE1, PENALTY1_10, PENALTY2_4, POWELLSG4, SROSENBR10,
  TRIDIA10, VARDIM8, WATSON9, WOODS12,
  # nonsmooth
  DIFFICULT2, EVD61, HS114_X1, MAD6_X0, RADAR, RHEOLOGY,
  # constrained
  CHENWANG_F3_X0, G2_10, HS83_X1, PIGACHE_X01, SNAKE, TAOWANG_F2_X00,
]
budget: 100(n+1)
